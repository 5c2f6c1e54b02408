import { X } from 'lucide-react';
import { useCallback } from 'react';
import { Tab, TabList, TabPanel, Tabs } from 'react-aria-components';
import type { LogLine } from '../../shared/job/status';
import { api } from '../app/api';
import { type DetailTab, navigate, useNavigation } from '../app/navigation';
import { useJob } from '../app/store';
import { Report } from '../csv/Report';
import { worded } from '../ui/advice';
import { IconButton } from '../ui/Button';
import { useLoaded } from '../ui/useLoaded';
import { Files } from './Files';
import { Flow } from './Flow';

const REFRESH_MS = 500;

function Log({ lines }: { lines: LogLine[] }) {
  if (lines.length === 0) return <p className="muted">Nothing out of the ordinary has happened.</p>;
  return (
    <ul className="log">
      {[...lines.entries()].map(([index, { at, level, ...said }]) => (
        <li key={index}>
          <span className="muted">{new Date(at).toLocaleTimeString()}</span>{' '}
          <span className={level}>{worded(said)}</span>
        </li>
      ))}
    </ul>
  );
}

export function Details({ id }: { id: string }) {
  const job = useJob(id);
  const tab = useNavigation((state) => state.tab);
  const state = job?.state;
  const detail = useLoaded(
    useCallback(async () => state && api('jobs.detail', { id }), [id, state]),
    state === 'running' ? REFRESH_MS : undefined,
  ).value;
  if (!job) return null;
  const report = detail?.details.csv;
  return (
    <Tabs
      className="details"
      selectedKey={tab === 'csv' && !report ? 'flow' : tab}
      onSelectionChange={(key) =>
        report || key !== 'flow' || tab !== 'csv' ? navigate({ tab: key as DetailTab }) : undefined
      }
    >
      <div className="row tabs">
        <TabList aria-label="Details">
          <Tab id="flow">Flow</Tab>
          <Tab id="files">Files</Tab>
          {report && (
            <Tab id="csv">
              CSV report{report.errorCount > 0 && <span className="count bad">{report.errorCount}</span>}
            </Tab>
          )}
          <Tab id="log">Log</Tab>
        </TabList>
        <IconButton icon={X} label="Close details" onClick={() => navigate({ current: undefined })} />
      </div>
      <TabPanel id="flow">
        <Flow job={job} detail={detail} />
      </TabPanel>
      <TabPanel id="files">
        <Files job={job} />
      </TabPanel>
      {report && (
        <TabPanel id="csv">
          <Report report={report} job={job} spec={detail.spec} />
        </TabPanel>
      )}
      <TabPanel id="log">
        <Log lines={detail?.log ?? []} />
      </TabPanel>
    </Tabs>
  );
}
