import { useCallback } from 'react';
import type { CsvPreview } from '../../shared/csv/report';
import { nameOf, type Option } from '../../shared/describe/option';
import type { Addressed } from '../../shared/job/addressing';
import { dataPathsOf } from '../../shared/job/parts';
import { placeOf } from '../../shared/places';
import { SEND_NOTHING } from '../../shared/places/discard';
import { file } from '../../shared/places/file';
import { CSV_READING, type CsvReading, csv } from '../../shared/steps/csv';
import { api } from '../app/api';
import type { Answers } from '../form/answers';
import { type Answering, OptionField } from '../form/OptionField';
import { worded } from '../ui/advice';
import { type Bound, Choice, Note, Text } from '../ui/fields';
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
  'windows-1253',
  'windows-1254',
  'windows-1255',
  'windows-1256',
  'windows-874',
  'iso-8859-15',
  'koi8-r',
  'cp866',
  'macintosh',
  'cp850',
  'shift_jis',
  'euc-jp',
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

const rowNumber = (typed: unknown) => (typed ? Number(typed) : undefined);

function Reading({ value, onChange, preview }: Bound<CsvReading> & { preview?: CsvPreview }) {
  const found = preview?.dialect;
  const change = (part: CsvReading) => onChange({ ...value, ...part });
  const detected = (what: string | undefined, overridden: unknown) => ({
    '': what && overridden === undefined ? `Auto: ${what}` : 'Auto',
  });
  const quotings = Object.fromEntries(Object.entries(QUOTING).map(([key, [label]]) => [key, label]));
  return (
    <div className="grid">
      <Choice<string>
        label={CSV_READING.delimiter.label}
        options={{ ...detected(DELIMITERS[found?.delimiter ?? '']?.toLowerCase(), value.delimiter), ...DELIMITERS }}
        value={value.delimiter ?? ''}
        onChange={(delimiter) => change({ delimiter: delimiter || undefined })}
      />
      <Choice<string>
        label={CSV_READING.encoding.label}
        options={{
          ...detected(found?.encoding, value.encoding),
          ...Object.fromEntries(ENCODINGS.map((name) => [name, name])),
        }}
        value={value.encoding ?? ''}
        onChange={(encoding) => change({ encoding: encoding || undefined })}
      />
      <Choice<string>
        label={CSV_READING.quote.label}
        options={{ ...detected(found && quotings[quotingOf(found)], value.quote), ...quotings }}
        value={quotingOf(value)}
        onChange={(key) => change(QUOTING[key]?.[1] ?? { quote: undefined, escape: undefined })}
      />
      {(['headerRow', 'lastRow'] as const).map((key) => (
        <Text
          key={key}
          label={CSV_READING[key].label}
          type="number"
          min={key === 'headerRow' ? 0 : 1}
          placeholder={found && (key === 'headerRow' ? `Auto: ${found.headerRow}` : 'Auto')}
          value={String(value[key] ?? '')}
          onChange={(text) => change({ [key]: rowNumber(text) })}
        />
      ))}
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

const { schema, onBadRows, rejects, strict } = csv.options;

export function CheckOptions({ source, ...answering }: Answering & { source?: Addressed }) {
  const { answers, answer } = answering;
  const options = Object.entries<Option>(CSV_READING);
  const typed = Object.fromEntries(options.map(([key, option]) => [key, answers[nameOf(option)]]));
  const reading: Bound<CsvReading> = {
    value: { ...typed, headerRow: rowNumber(typed.headerRow), lastRow: rowNumber(typed.lastRow) },
    onChange: (value: Answers) =>
      answer(Object.fromEntries(options.map(([key, option]) => [nameOf(option), value[key]?.toString()]))),
  };
  const path = source && dataPathsOf(placeOf('source', source), source)[0]?.[1];
  // As text, so that edits elsewhere in the form do not fetch the file again. A growing file is read as it is now.
  const request =
    source && JSON.stringify({ source: path ? { kind: file.kind, path } : source, reading: reading.value });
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
      {preview?.warnings.map(worded).map((message) => (
        <Note key={message}>{message}</Note>
      ))}
      <Rules
        value={answers[nameOf(schema)] as CsvPreview['schema'] | undefined}
        onChange={(value) => answer({ [nameOf(schema)]: value })}
        inferred={preview?.schema}
      />
      <div className="grid">
        <OptionField option={onBadRows} {...answering} />
        {answers[nameOf(onBadRows)] === 'set-aside' && <OptionField option={rejects} {...answering} />}
      </div>
      <div className="row wrap">
        <OptionField option={strict} {...answering} />
        <OptionField option={SEND_NOTHING} {...answering} />
      </div>
    </div>
  );
}
