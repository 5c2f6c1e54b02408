import { useCallback } from 'react';
import type { CsvPreview } from '../../shared/csv/report';
import type { CsvReading } from '../../shared/job/csv';
import type { SourceSpec } from '../../shared/job/endpoints';
import { api } from '../app/api';
import type { Draft } from '../form/draft';
import { type Binder, type Bound, Check, Choice, Note, Text } from '../ui/fields';
import { useLoaded } from '../ui/useLoaded';
import { Rules } from './Rules';

const TYPING_MS = 400;
const ROWS_SHOWN = 5;
const DELIMITERS: Record<string, string> = {
  ',': 'Comma',
  ';': 'Semicolon',
  '\t': 'Tab',
  '|': 'Pipe',
  ' ': 'Space',
  ':': 'Colon',
  '~': 'Tilde',
  '^': 'Caret',
};
const ENCODINGS = [
  'utf-8',
  'utf-16le',
  'utf-16be',
  'windows-1252',
  'windows-1250',
  'windows-1251',
  'iso-8859-15',
  'macintosh',
  'cp850',
  'shift_jis',
  'gb18030',
  'big5',
  'euc-kr',
];
const QUOTING: Record<string, [label: string, reading: CsvReading]> = {
  double: ['double', { quote: '"', escape: 'double' }],
  backslash: ['backslash', { quote: '"', escape: 'backslash' }],
  single: ['single', { quote: "'", escape: 'double' }],
  none: ['none', { quote: '', escape: 'double' }],
};

const quotingOf = (reading: CsvReading) =>
  Object.keys(QUOTING).find(
    (key) => QUOTING[key]?.[1].quote === reading.quote && QUOTING[key]?.[1].escape === reading.escape,
  ) ?? '';

function Reading({ value, onChange, preview }: Bound<CsvReading> & { preview?: CsvPreview }) {
  const found = preview?.dialect;
  const change = (part: CsvReading) => onChange({ ...value, ...part });
  const detected = (what: string | undefined, overridden: unknown) => ({
    '': what && overridden === undefined ? `Auto: ${what}` : 'Auto',
  });
  const quotings = Object.fromEntries(Object.entries(QUOTING).map(([key, [label]]) => [key, label]));
  return (
    <div className="grid four">
      <Choice<string>
        label="Delimiter"
        options={{ ...detected(DELIMITERS[found?.delimiter ?? '']?.toLowerCase(), value.delimiter), ...DELIMITERS }}
        value={value.delimiter ?? ''}
        onChange={(delimiter) => change({ delimiter: delimiter || undefined })}
      />
      <Choice<string>
        label="Encoding"
        options={{
          ...detected(found?.encoding, value.encoding),
          ...Object.fromEntries(ENCODINGS.map((name) => [name, name])),
        }}
        value={value.encoding ?? ''}
        onChange={(encoding) => change({ encoding: encoding || undefined })}
      />
      <Choice<string>
        label="Quoting"
        options={{ ...detected(found && quotings[quotingOf(found)], value.quote), ...quotings }}
        value={quotingOf(value)}
        onChange={(key) => change(QUOTING[key]?.[1] ?? { quote: undefined, escape: undefined })}
      />
      <Text
        label="Header row (0: none)"
        type="number"
        min={0}
        placeholder={found && `Auto: ${found.headerRow}`}
        value={String(value.headerRow ?? '')}
        onChange={(text) => change({ headerRow: text === '' ? undefined : Number(text) })}
      />
    </div>
  );
}

function Grid({ preview: { fields, rows } }: { preview: CsvPreview }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a region that scrolls must be reachable by keyboard
    <section className="scrolls" aria-label="Preview" tabIndex={0}>
      <table>
        <thead>
          <tr>
            {fields.slice(0, rows[0]?.length).map(({ name, type }) => (
              <th key={name}>
                {name} <span className="muted">{type}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {[...rows.slice(0, ROWS_SHOWN).entries()].map(([row, cells]) => (
            <tr key={row}>
              {[...cells.entries()].map(([column, cell]) => (
                <td key={column}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

export function CheckOptions({ source, bind }: { source?: SourceSpec; bind: Binder<Draft> }) {
  const reading = bind('reading');
  // As text, so that edits elsewhere in the form do not fetch the file again.
  const request =
    source &&
    JSON.stringify({ source: 'path' in source ? { kind: 'file', path: source.path } : source, reading: reading.value });
  const { value: preview, problem } = useLoaded(
    useCallback(async () => (request ? api('csv.preview', JSON.parse(request)) : undefined), [request]),
    undefined,
    TYPING_MS,
  );
  return (
    <div className="panel">
      <Reading {...reading} preview={preview} />
      <Note kind="warning">{problem && `There is no preview. ${problem}`}</Note>
      {preview && <Grid preview={preview} />}
      {preview?.warnings.map(({ message }) => (
        <Note key={message}>{message}</Note>
      ))}
      <Rules {...bind('schema')} inferred={preview?.schema} />
      <div className="grid">
        <Choice
          label="If a row is bad"
          options={{
            stop: 'Stop, and send nothing',
            'set-aside': 'Set it aside, and go on',
            report: 'Only report it',
          }}
          {...bind('badRows')}
        />
        {bind('badRows').value === 'set-aside' && <Text label="File for the bad rows" {...bind('rejects')} />}
      </div>
      <div className="row wrap">
        <Check label="Blank rows and labels are errors" {...bind('strict')} />
        <Check label="Only check; send nothing" {...bind('checkOnly')} />
      </div>
    </div>
  );
}
