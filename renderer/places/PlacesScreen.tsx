import { Cloud, Pencil, Plus, Trash2 } from 'lucide-react';
import { useCallback, useState } from 'react';
import { CONNECTABLE } from '../../shared/connections';
import { formatSize } from '../../shared/units';
import { api } from '../app/api';
import { attempt, navigate } from '../app/navigation';
import { useEngine, usePreferences } from '../app/store';
import { Button, IconButton } from '../ui/Button';
import { Note, Select } from '../ui/fields';
import { useLoaded } from '../ui/useLoaded';
import { Browser } from './Browser';

function Leftovers({ connection }: { connection: string }) {
  const shape = useEngine((state) => state.shape);
  const { value = [] } = useLoaded(
    useCallback(async () => (shape ? api('connections.leftovers', { connection }) : []), [connection, shape]),
  );
  if (value.length === 0) return null;
  return (
    <section className="panel" aria-label="Unfinished uploads">
      <p>
        These uploads are unfinished. The store keeps their parts, and may charge for them, until you resume or clear
        them.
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

export function PlacesScreen() {
  const { connections } = usePreferences();
  const [chosen, setChosen] = useState('');
  const { connection, secrets } = connections.find((each) => each.connection.name === chosen) ?? connections[0] ?? {};
  const add = (
    <Button
      primary={!connection}
      icon={Plus}
      onClick={() => navigate({ connectionForm: { onSaved: ({ name }) => setChosen(name) } })}
    >
      New connection…
    </Button>
  );
  if (!connection) {
    return (
      <div className="empty">
        <Cloud className="large" aria-hidden />
        <h1>Places</h1>
        <p className="muted">Save a connection here to browse it, download from it, and drop files onto it.</p>
        <p className="muted">{CONNECTABLE.map(({ label }) => label).join(' · ')}</p>
        {add}
      </div>
    );
  }
  const { name } = connection;
  const question = {
    title: `Forget ${name}?`,
    text: 'Its keys are removed from this computer. Nothing in the store is touched.',
    button: 'Forget',
    act: () => api('connections.remove', { connection: name }),
  };
  return (
    <>
      <div className="toolbar">
        <h1>Places</h1>
        <Select
          aria-label="Connection"
          value={name}
          onChange={setChosen}
          options={Object.fromEntries(connections.map((each) => [each.connection.name, each.connection.name]))}
        />
        <IconButton
          icon={Pencil}
          label="Edit connection"
          onClick={() => navigate({ connectionForm: { existing: connection } })}
        />
        <IconButton icon={Trash2} label="Forget connection" onClick={() => navigate({ question })} />
        <span className="grow" />
        {add}
      </div>
      <div className="page">
        <Leftovers connection={name} />
        {secrets === 'missing' ? (
          <Note kind="warning">Its secret was kept for one run only. Edit the connection to enter it again.</Note>
        ) : (
          <Browser key={name} connection={connection} />
        )}
      </div>
    </>
  );
}
