import { Cloud, Folder, Plus } from 'lucide-react';
import { type Connection, topOf } from '../../shared/connections';
import { rcloneAddress } from '../../shared/places/rclone';
import { asFolder, pick } from '../app/commands';
import { attempt, navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { remoteLabel, useRemotes } from '../places/remotes';
import { Button } from '../ui/Button';
import { type Bound, Text } from '../ui/fields';

const startOf = (connection: Connection) => `${connection.name}:${topOf(connection)}`;

export function DestinationField({ label, ...bound }: Bound<string> & { label: string; placeholder?: string }) {
  const { connections } = usePreferences();
  const { value: remotes = [] } = useRemotes();
  const use = (connection: Connection) => bound.onChange(startOf(connection));
  return (
    <>
      <Text label={label} placeholder="A folder, a file, a link, or a saved place" {...bound}>
        <Button
          icon={Folder}
          aria-label="Choose the destination folder"
          onClick={() => attempt(pick('folder').then(([path]) => path && bound.onChange(asFolder(path))))}
        >
          Folder…
        </Button>
      </Text>
      <div className="row wrap">
        {connections.map(({ connection }) => (
          <Button key={connection.name} icon={Cloud} onClick={() => use(connection)}>
            {connection.name}
          </Button>
        ))}
        {remotes.map((remote) => (
          <Button
            key={remoteLabel(remote)}
            icon={Cloud}
            onClick={() => bound.onChange(rcloneAddress({ remote, path: '' }))}
          >
            {remoteLabel(remote)}
          </Button>
        ))}
        <Button icon={Plus} onClick={() => navigate({ connectionForm: { onSaved: use } })}>
          New connection…
        </Button>
      </div>
    </>
  );
}
