import { useState } from 'react';
import { reportAsCsv } from '../../shared/csv/export';
import type { CsvIssue, CsvIssueGroup, CsvReport } from '../../shared/csv/report';
import { nameOf } from '../../shared/describe/option';
import type { JobSpec } from '../../shared/job/spec';
import type { JobSummary } from '../../shared/job/status';
import { baseName, splitExtension } from '../../shared/names';
import { SEND_NOTHING } from '../../shared/places/discard';
import { csv } from '../../shared/steps/csv';
import { formatCount } from '../../shared/units';
import { asFolder, saveText } from '../app/commands';
import { attempt, navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { draftOf } from '../form/draft';
import { worded } from '../ui/advice';
import { Button } from '../ui/Button';
import { Note } from '../ui/fields';

const ISSUES_SHOWN = 100;
const KINDS: Record<string, string> = {
  'type-error': 'Wrong type',
  'constraint-error': 'Breaks a rule',
  'unique-error': 'Repeated value',
  'primary-key': 'Repeated or missing key',
  'foreign-key': 'Refers to no row',
  'missing-cell': 'Missing cell',
  'extra-cell': 'Extra cell',
  'encoding-error': 'Unreadable character',
  'source-error': 'Cannot be read',
  'format-error': 'Not CSV',
};

function BadRow({ issue: { cells = [], field }, report }: { issue: CsvIssue; report: CsvReport }) {
  return (
    <dl className="bad-row">
      {[...cells.entries()].map(([index, cell]) => (
        <div key={index} className={index + 1 === field ? 'at-fault' : undefined}>
          <dt>{report.fields[index]?.name ?? `Column ${index + 1}`}</dt>
          <dd>{cell || '\u00a0'}</dd>
        </div>
      ))}
    </dl>
  );
}

function Group({ group: { type, field, count }, report }: { group: CsvIssueGroup; report: CsvReport }) {
  const [shown, setShown] = useState<number>();
  const issues = report.errors.filter((issue) => issue.type === type && issue.field === field).slice(0, ISSUES_SHOWN);
  const column = field === undefined ? '' : ` in ${report.fields[field - 1]?.name ?? `column ${field}`}`;
  return (
    <details open={report.groups.length <= 3}>
      <summary>
        {KINDS[type] ?? type.replace('-', ' ').replace(/^./, (first) => first.toUpperCase())}
        {column} <span className="count bad">{count}</span>
      </summary>
      <ul>
        {[...issues.entries()].map(([index, issue]) => (
          <li key={index}>
            <button
              type="button"
              className="link"
              aria-expanded={shown === index}
              onClick={() => setShown(shown === index ? undefined : index)}
            >
              {worded(issue)}
            </button>
            {shown === index && <BadRow issue={issue} report={report} />}
          </li>
        ))}
      </ul>
      {count > issues.length && (
        <p className="muted">{formatCount(count - issues.length, 'more is', 'more are')} counted and not shown.</p>
      )}
    </details>
  );
}

function Profile({ report }: { report: CsvReport }) {
  return (
    <table>
      <thead>
        <tr>
          <th>Column</th>
          <th>Type</th>
          <th>Empty</th>
          <th>Range</th>
        </tr>
      </thead>
      <tbody>
        {report.fields.slice(0, 200).map(({ name, type, empties, min, max }) => (
          <tr key={name}>
            <td>{name}</td>
            <td>{type}</td>
            <td>{empties}</td>
            <td>{min !== undefined && `${min} to ${max}`}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Report({ report, job, spec }: { report: CsvReport; job: JobSummary; spec: JobSpec }) {
  const { downloadFolder } = usePreferences().settings;
  const { rows, errorCount, rejected, complete } = report;
  const stem = splitExtension(baseName(report.name))[0];
  const verdict = errorCount > 0 ? formatCount(errorCount, 'error') : 'No errors';
  async function sendGoodRows(): Promise<void> {
    const draft = draftOf(spec);
    const answers = {
      ...draft.answers,
      [nameOf(SEND_NOTHING)]: false,
      [nameOf(csv.options.onBadRows)]: 'set-aside',
      [nameOf(csv.options.rejects)]: `${asFolder(downloadFolder)}${stem}.rejected.csv`,
    };
    navigate({ form: { replaces: job.id, draft: { ...draft, answers } } });
  }
  return (
    <>
      <div className="row">
        <strong className={errorCount > 0 ? 'grow bad' : 'grow'}>
          {verdict} in {complete ? '' : 'the first '}
          {formatCount(rows, 'row')}
          {rejected > 0 && `, ${rejected} set aside`}
        </strong>
        {job.error?.code === 'invalid-csv' && (
          <Button primary onClick={() => attempt(sendGoodRows())}>
            Send the good rows…
          </Button>
        )}
        <Button onClick={() => saveText(`${stem}.report.csv`, reportAsCsv(report, worded))}>Export report…</Button>
        <Button onClick={() => saveText(`${stem}.schema.json`, JSON.stringify(report.schema, undefined, 2))}>
          Save schema…
        </Button>
      </div>
      {report.groups.map((group) => (
        <Group key={`${group.type} ${group.field}`} group={group} report={report} />
      ))}
      {report.warnings
        .slice(0, 5)
        .map(worded)
        .map((message) => (
          <Note key={message} kind="warning">
            {message}
          </Note>
        ))}
      <Profile report={report} />
    </>
  );
}
