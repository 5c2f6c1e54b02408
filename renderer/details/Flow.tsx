import { Fragment } from 'react';
import { ERROR_KINDS } from '../../shared/errors';
import { explainPace, type JobDetail, type JobSummary, type RangeMapDetail } from '../../shared/job/status';
import { formatCount, formatRate, formatSize } from '../../shared/units';
import { usePreferences } from '../app/store';
import { ShareLink } from '../share/ShareLink';
import { worded } from '../ui/advice';
import { Note } from '../ui/fields';
import { Chart } from './Chart';
import { historyOf } from './history';

const numbered = <T,>(values: T[]) => [...values.entries()];

function Steps({ job: { progress, state } }: { job: JobSummary }) {
  const { steps } = progress;
  // A job that only waits, as for a file to grow, has no slow step to mend.
  const slow = progress.waiting ? undefined : progress.slow;
  return (
    <div className="flow">
      {numbered(steps).map(([index, { label, rate, bytes, fill }]) => (
        <Fragment key={index}>
          <div className={slow === index ? 'step slow' : 'step'}>
            <span className="step-label">
              {label} {slow === index && <span className="tag">Slowest</span>}
            </span>
            <strong>{state === 'running' ? formatRate(rate) : formatSize(bytes)}</strong>
          </div>
          {index < steps.length - 1 && (
            <div className="pipe">
              <progress aria-label={`Buffer after ${label}`} value={fill} />
              <span>
                {state !== 'running'
                  ? '\u00a0'
                  : fill > 0.75
                    ? 'full'
                    : fill < 0.05
                      ? 'empty'
                      : `${Math.round(fill * 100)}%`}
              </span>
            </div>
          )}
        </Fragment>
      ))}
    </div>
  );
}

function RangeMap({ buckets, connections, running }: RangeMapDetail & { running: boolean }) {
  return (
    <div className="row">
      <svg
        className="range-map"
        viewBox={`0 0 ${buckets.length} 1`}
        preserveAspectRatio="none"
        role="img"
        aria-label="The parts of the file that have arrived"
      >
        {numbered(buckets).map(
          ([index, share]) =>
            share > 0 && <rect key={index} x={index} width={1.05} height={1} opacity={0.3 + 0.7 * share} />,
        )}
      </svg>
      <span className="muted">{running ? formatCount(connections, 'connection') : 'Kept so far'}</span>
    </div>
  );
}

function Charts({ job }: { job: JobSummary }) {
  const { memoryBudget } = usePreferences().settings;
  const samples = historyOf(job.id);
  if (samples.length === 0) return null;
  const series = (key: keyof (typeof samples)[number]) => samples.map((sample) => sample[key]);
  return (
    <div className="charts">
      <Chart
        title="Speed"
        seconds={series('seconds')}
        format={formatRate}
        lines={[
          { label: 'Out', values: series('sent') },
          { label: 'In', values: series('read') },
        ]}
      />
      <Chart
        title="Memory"
        seconds={series('seconds')}
        format={formatSize}
        lines={[
          { label: 'Buffers', values: series('held') },
          { label: 'Budget', values: samples.map(() => memoryBudget) },
        ]}
      />
    </div>
  );
}

export function Flow({ job, detail }: { job: JobSummary; detail?: JobDetail }) {
  const { ranges, tail, reply, link } = detail?.details ?? {};
  const running = job.state === 'running';
  const keptBytes =
    job.state === 'paused' || (job.state === 'failed' && job.error && ERROR_KINDS[job.error.code].keepsProgress);
  return (
    <>
      <Note kind="problem">{job.error && worded(job.error)}</Note>
      {running && link && <ShareLink url={link.url} />}
      {job.state !== 'done' &&
        detail?.notices.map((notice) => (
          <Note key={notice} kind="warning">
            {notice}
          </Note>
        ))}
      <Steps job={job} />
      {running && <p className="pace">{explainPace(job.progress) ?? 'No step is holding the others back.'}</p>}
      {ranges && (running || keptBytes) && <RangeMap {...ranges} running={running} />}
      {tail && running && (
        <section aria-label="Last lines">
          <span className="caption">{tail.behind > 0 ? `${formatSize(tail.behind)} behind` : 'Up to date'}</span>
          <pre>{tail.lines.slice(-6).join('\n')}</pre>
        </section>
      )}
      {reply?.body && (
        <section aria-label="The server's reply">
          <span className="caption">The server answered {reply.status}</span>
          <pre>{reply.body}</pre>
        </section>
      )}
      {!job.error && <Charts job={job} />}
    </>
  );
}
