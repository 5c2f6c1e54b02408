import { ArrowUp, Folder } from 'lucide-react';
import { useCallback, useState } from 'react';
import type { PickKind } from '../../shared/api/contract';
import { formatSize } from '../../shared/units';
import { api } from '../app/api';
import { navigate } from '../app/navigation';
import { IconButton } from './Button';
import { Dialog } from './Dialog';
import { Check, Note, Text } from './fields';
import { useLoaded } from './useLoaded';

let lastFolder = '';

/** In a browser, whose own picker gives no paths. */
export function FilePicker({ kind, resolve }: { kind: PickKind; resolve(paths: string[]): void }) {
  const [path, setPath] = useState(lastFolder);
  const [chosen, setChosen] = useState<string[]>([]);
  const { value: listing, problem } = useLoaded(
    useCallback(() => api('host.listFolder', { path: path || undefined }), [path]),
  );
  const finish = (paths: string[]) => {
    lastFolder = listing?.path ?? '';
    resolve(paths);
    navigate({ picker: undefined });
  };
  const result = kind === 'files' ? chosen : listing && !problem ? [listing.path] : [];
  return (
    <Dialog
      title={kind === 'files' ? 'Choose files' : 'Choose a folder'}
      button="Choose"
      disabled={result.length === 0}
      onSubmit={async () => finish(result)}
      onClose={() => finish([])}
    >
      <Text label="Folder" value={path} placeholder={listing?.path} onChange={setPath}>
        <IconButton
          icon={ArrowUp}
          label="Go up"
          disabled={!listing?.parent}
          onClick={() => setPath(listing?.parent ?? '')}
        />
      </Text>
      <Note kind="warning">
        {problem ??
          (listing?.cut && 'This folder has more entries than can be shown. Type the path of the one you want.')}
      </Note>
      <ul className="listing picker">
        {listing?.entries
          .filter(({ folder }) => folder || kind === 'files')
          .map((entry) => (
            <li key={entry.path}>
              {entry.folder ? (
                <button type="button" className="link" onClick={() => setPath(entry.path)}>
                  <Folder aria-hidden /> <span className="grow">{entry.name}</span>
                </button>
              ) : (
                <Check
                  label={entry.name}
                  value={chosen.includes(entry.path)}
                  onChange={(on) =>
                    setChosen(on ? [...chosen, entry.path] : chosen.filter((each) => each !== entry.path))
                  }
                />
              )}
              {entry.size !== undefined && <span className="muted">{formatSize(entry.size)}</span>}
            </li>
          ))}
      </ul>
    </Dialog>
  );
}
