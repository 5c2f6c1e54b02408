import { ClipboardPaste, FileUp, Play, Share2 } from 'lucide-react';
import { useMemo, useState } from 'react';
import { sampleJob } from '../../shared/job/sample';
import { isFinished, type JobSummary } from '../../shared/job/status';
import { startJob } from '../app/commands';
import { attempt, useNavigation } from '../app/navigation';
import { useEngine } from '../app/store';
import { Details } from '../details/Details';
import { Button } from '../ui/Button';
import { Select } from '../ui/fields';
import { discard, pause, resume } from './actions';
import { FILTERS, type Filter, type Sort, visibleIds } from './filters';
import { JobList } from './JobList';

function Welcome() {
  return (
    <div className="empty">
      <img src="./icon.svg" alt="" width={56} height={56} />
      <h2>Move files too big to hold</h2>
      <ul>
        <li>
          <ClipboardPaste aria-hidden /> Paste a link anywhere in this window to download it.
        </li>
        <li>
          <FileUp aria-hidden /> Drop files or a folder to check, zip and upload them.
        </li>
        <li>
          <Share2 aria-hidden /> Use Share to send to, or receive from, another computer.
        </li>
      </ul>
      <Button primary icon={Play} onClick={() => attempt(startJob(sampleJob()))}>
        Run the sample job
      </Button>
      <p className="muted">
        It sends 1 GB of made-up CSV through a check and a zip to a slow receiver on this computer. Nothing is stored.
      </p>
    </div>
  );
}

export function JobsScreen() {
  const filter = useNavigation(({ screen }) => screen as Filter);
  const current = useNavigation((state) => state.current);
  const shape = useEngine((state) => state.shape);
  const [search, setSearch] = useState('');
  const [sort, setSort] = useState<Sort>('queue');
  const jobs = useMemo(() => (shape ? [...useEngine.getState().jobs.values()] : []), [shape]);
  const ids = useMemo(() => visibleIds(jobs, filter, search, sort), [jobs, filter, search, sort]);
  const those = (test: (job: JobSummary) => boolean) => jobs.filter(test);
  const moving = those(({ state }) => state === 'running' || state === 'queued');
  const paused = those(({ state }) => state === 'paused');
  const cleared = those(({ state, error }) => isFinished(state) && !error);
  return (
    <>
      <h1 className="unseen">{FILTERS[filter].label} jobs</h1>
      {jobs.length === 0 ? (
        <Welcome />
      ) : (
        <>
          <div className="toolbar">
            <input
              type="search"
              className="grow"
              aria-label="Search"
              placeholder="Search"
              value={search}
              onChange={({ target }) => setSearch(target.value)}
            />
            <Select<Sort>
              aria-label="Sort"
              value={sort}
              onChange={setSort}
              options={{ queue: 'Queue order', newest: 'Newest first', name: 'By name', size: 'Largest first' }}
            />
            {moving.length === 0 && paused.length > 0 ? (
              <Button onClick={() => attempt(resume(paused))}>Resume all</Button>
            ) : (
              <Button disabled={moving.length === 0} onClick={() => attempt(pause(moving))}>
                Pause all
              </Button>
            )}
            <Button
              disabled={cleared.length === 0}
              title="Takes finished jobs off the list. Their files stay."
              onClick={() => attempt(discard('jobs.remove', cleared))}
            >
              Clear
            </Button>
          </div>
          {ids.length > 0 ? <JobList ids={ids} /> : <p className="empty muted">No jobs here.</p>}
          {current && ids.includes(current) && <Details key={current} id={current} />}
        </>
      )}
    </>
  );
}
