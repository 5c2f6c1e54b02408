import { Cloud, Pencil, Plus, Trash2 } from 'lucide-react';
import { useCallback, useMemo, useState } from 'react';
import { CONNECTABLE, type Connection } from '../../shared/connections';
import { GET_RCLONE } from '../../shared/places/rclone';
import { formatSize } from '../../shared/units';
import { api } from '../app/api';
import { attempt, navigate } from '../app/navigation';
import { useEngine, usePreferences } from '../app/store';
import { Button, IconButton } from '../ui/Button';
import { Note, Select } from '../ui/fields';
import { useLoaded } from '../ui/useLoaded';
import { Browser } from './Browser';
import { browsableConnection, browsableRemote } from './browsable';
import { remoteLabel, useRemotes } from './remotes';

function Leftovers({ connection }: { connection: string }) {
  const shape = useEngine((state) => state.shape);
  const { value = [] } = useLoaded(
    useCallback(async () => (shape ? api('connections.leftovers', { connection }) : []), [connection, shape]),
  );
  if (value.length === 0) return null;
  return (
    <section className="panel" aria-label="Unfinished uploads">
      <p>
        These uploads are unfinished. What was sent takes up space there, which may cost money, until you resume or
        clear them.
      </p>
      {value.map(({ jobId, title, output, bytes }) => (
        <div key={jobId} className="row">
          <span className="grow">
            {title}{' '}
            <span className="muted">
              to {output} · {formatSize(bytes)}
            </span>
          </span>
          <Button onClick={() => attempt(api('jobs.resume', { ids: [jobId] }))}>Resume</Button>
          <Button onClick={() => attempt(api('jobs.cancel', { ids: [jobId] }))}>Clear</Button>
        </div>
      ))}
    </section>
  );
}

function ConnectionButtons({ connection }: { connection: Connection }) {
  const question = {
    title: `Forget ${connection.name}?`,
    text: 'Its password or keys are removed from this computer. No file there is touched.',
    button: 'Forget',
    act: () => api('connections.remove', { connection: connection.name }),
  };
  return (
    <>
      <IconButton
        icon={Pencil}
        label="Edit connection"
        onClick={() => navigate({ connectionForm: { existing: connection } })}
      />
      <IconButton icon={Trash2} label="Forget connection" onClick={() => navigate({ question })} />
    </>
  );
}

/** Why no remote of rclone is listed. */
function RcloneHint({ value, problem, failure }: ReturnType<typeof useRemotes>) {
  const none = value?.length === 0 && 'Add Google Drive, Dropbox or OneDrive with "rclone config", and it shows here.';
  const hint = failure?.code === 'program-missing' ? GET_RCLONE : (problem ?? none);
  return hint && <p className="muted">{hint}</p>;
}

export function PlacesScreen() {
  const { connections } = usePreferences();
  const rclone = useRemotes();
  const remotes = rclone.value ?? [];
  const labels = [...connections.map(({ connection }) => connection.name), ...remotes.map(remoteLabel)];
  const [chosen, setChosen] = useState('');
  const label = labels.includes(chosen) ? chosen : (labels[0] ?? '');
  const { connection, secrets } = connections.find((each) => each.connection.name === label) ?? {};
  const remote = remotes.find((each) => remoteLabel(each) === label);
  const within = useMemo(
    () => (connection ? browsableConnection(connection) : remote && browsableRemote(remote)),
    [connection, remote],
  );
  const add = (
    <Button
      primary={!within}
      icon={Plus}
      onClick={() => navigate({ connectionForm: { onSaved: ({ name }) => setChosen(name) } })}
    >
      New connection…
    </Button>
  );
  if (!within) {
    return (
      <div className="empty">
        <Cloud className="large" aria-hidden />
        <h1>Places</h1>
        <p className="muted">Save a connection here to browse it, download from it, and drop files onto it.</p>
        <p className="muted">{CONNECTABLE.map((place) => place.label).join(' · ')}</p>
        {add}
        <RcloneHint {...rclone} />
      </div>
    );
  }
  return (
    <>
      <div className="toolbar">
        <h1>Places</h1>
        <Select
          aria-label="Connection"
          value={label}
          onChange={setChosen}
          options={Object.fromEntries(labels.map((each) => [each, each]))}
        />
        {connection && <ConnectionButtons connection={connection} />}
        <span className="grow" />
        {add}
      </div>
      <div className="page">
        {connection && <Leftovers connection={connection.name} />}
        {secrets === 'missing' ? (
          <Note kind="warning">Its secret was kept for one run only. Edit the connection to enter it again.</Note>
        ) : (
          <Browser key={`${label}:${within.top}`} within={within} />
        )}
        <RcloneHint {...rclone} />
      </div>
    </>
  );
}
