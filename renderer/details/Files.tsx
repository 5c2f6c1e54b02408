import { useCallback, useState } from 'react';
import type { JobSummary } from '../../shared/job/status';
import { formatCount, formatSize } from '../../shared/units';
import { api } from '../app/api';
import { attempt } from '../app/navigation';
import { resume } from '../jobs/actions';
import { worded } from '../ui/advice';
import { Button } from '../ui/Button';
import { useLoaded } from '../ui/useLoaded';

const PAGE = 100;
const STATES = { active: 'Not finished', done: 'Done', skipped: 'Skipped: already there', failed: 'Failed' };

export function Files({ job }: { job: JobSummary }) {
  const { id, state, progress } = job;
  const [offset, setOffset] = useState(0);
  const { value } = useLoaded(
    useCallback(() => api('jobs.items', { id, offset, limit: PAGE }), [id, offset]),
    state === 'running' ? 1000 : undefined,
  );
  if (!value?.total) return <p className="muted">No file has been started.</p>;
  return (
    <>
      <div className="row">
        <span className="grow muted">
          {formatCount(value.total, 'file')}
          {progress.items.failed > 0 && `, ${progress.items.failed} failed`}
        </span>
        {state === 'failed' && <Button onClick={() => attempt(resume([job]))}>Retry failed files</Button>}
        {offset > 0 && <Button onClick={() => setOffset(offset - PAGE)}>Previous</Button>}
        {offset + PAGE < value.total && <Button onClick={() => setOffset(offset + PAGE)}>Next</Button>}
      </div>
      <table>
        <thead>
          <tr>
            <th>Name</th>
            <th>Size</th>
            <th>Result</th>
          </tr>
        </thead>
        <tbody>
          {[...value.items.entries()].map(([index, item]) => (
            <tr key={index}>
              <td title={item.output}>{item.name}</td>
              <td>{item.state === 'done' && formatSize(item.bytes)}</td>
              <td className={item.error ? 'bad wraps' : 'muted'}>
                {item.error ? worded(item.error) : STATES[item.state]}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </>
  );
}
