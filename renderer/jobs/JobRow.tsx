import {
  CircleAlert,
  CircleCheck,
  CircleSlash,
  Clock,
  Ellipsis,
  FolderOpen,
  Pause,
  Play,
  RefreshCw,
  Waves,
} from 'lucide-react';
import type { JobSummary } from '../../shared/job/status';
import { formatCount, formatDuration, formatRate, formatSize } from '../../shared/units';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';
import { worded } from '../ui/advice';
import { Button, IconButton } from '../ui/Button';
import { canShowInFolder, finish, pause, remediesFor, resume, showInFolder } from './actions';

const ICONS = {
  queued: Clock,
  running: Waves,
  paused: Pause,
  done: CircleCheck,
  failed: CircleAlert,
  cancelled: CircleSlash,
};

function figures({ state, progress, startAt = 0 }: JobSummary): string {
  const { bytes, rate, fraction, remainingMs, items } = progress;
  const amount = fraction === undefined ? formatSize(bytes) : `${Math.floor(fraction * 100)}%`;
  const parts = {
    queued: [
      startAt > Date.now()
        ? `Starts ${new Date(startAt).toLocaleString([], { dateStyle: 'short', timeStyle: 'short' })}`
        : 'Waiting its turn',
    ],
    running: progress.resting
      ? [progress.resting === 'in-sync' ? 'In sync' : 'Not in sync']
      : [amount, formatRate(rate), remainingMs !== undefined && `${formatDuration(remainingMs)} left`],
    paused: ['Paused', amount],
    done: [
      'Done',
      items.done > 1 && formatCount(items.done, 'file'),
      items.skipped > 0 && `${items.skipped} ${items.deleted === undefined ? 'skipped' : 'unchanged'}`,
      items.deleted && `${items.deleted} deleted`,
      formatSize(bytes),
    ],
    failed: ['Failed'],
    cancelled: ['Cancelled'],
  };
  return parts[state].filter(Boolean).join(' · ');
}

function MainButton({ job }: { job: JobSummary }) {
  if (job.state === 'running' && job.finishable) return <Button onClick={() => attempt(finish([job]))}>Finish</Button>;
  if (job.state === 'running' || job.state === 'queued')
    return <IconButton icon={Pause} label="Pause" onClick={() => attempt(pause([job]))} />;
  if (job.state === 'paused') return <IconButton icon={Play} label="Resume" onClick={() => attempt(resume([job]))} />;
  return (
    canShowInFolder(job) && (
      <IconButton icon={FolderOpen} label="Show in folder" onClick={() => attempt(showInFolder(job))} />
    )
  );
}

/** What a row of the list shows of its job. */
export function JobRow({ job, onMenu }: { job: JobSummary; onMenu(anchor: Element): void }) {
  const { state, error, progress } = job;
  const { resting } = progress;
  const problem = error ? worded(error) : resting === 'failed' ? progress.waiting : undefined;
  const Icon = problem ? CircleAlert : resting ? RefreshCw : ICONS[state];
  const remedies = remediesFor(job);
  const { userFolder } = usePreferences();
  const to = job.to.startsWith(`${userFolder}/`) ? `~${job.to.slice(userFolder.length)}` : job.to;
  return (
    <>
      <Icon className={`state ${problem ? 'failed' : state}`} aria-hidden />
      <div className="job-names">
        <span className="job-title">{job.title}</span>
        <span className={problem ? 'bad' : 'muted'} title={problem ?? `${job.from} → ${job.to}`}>
          {problem ?? `to ${to}${job.elsewhere ? ' · from the command line' : ''}`}
        </span>
      </div>
      {remedies.length > 0 ? (
        remedies.map(({ label, run }) => (
          <Button key={label} onClick={() => attempt(run())}>
            {label}
          </Button>
        ))
      ) : (
        <>
          <div className="job-progress">
            {(state === 'running' || state === 'paused') && !resting && progress.fraction !== undefined && (
              <progress className={state} aria-label="Progress" value={progress.fraction} />
            )}
            <span className="muted">{figures(job)}</span>
          </div>
          <div className="job-button">
            <MainButton job={job} />
          </div>
        </>
      )}
      <IconButton icon={Ellipsis} label="More actions" onClick={({ currentTarget }) => onMenu(currentTarget)} />
    </>
  );
}
