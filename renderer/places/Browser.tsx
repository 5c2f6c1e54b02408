import { ArrowUp, Download, File, Folder, Link, Upload } from 'lucide-react';
import { useCallback, useState } from 'react';
import { type Connection, topOf } from '../../shared/connections';
import type { FolderEntry } from '../../shared/folders';
import { placeAt } from '../../shared/job/addressing';
import { type DestinationSpec, placeOf, type SourceSpec } from '../../shared/places';
import { formatSize } from '../../shared/units';
import { api } from '../app/api';
import { copyText, download, pick, sendFiles } from '../app/commands';
import { attempt } from '../app/navigation';
import { AnswerButton } from '../network/AnswerButton';
import { Button, IconButton } from '../ui/Button';
import { Note } from '../ui/fields';
import { useDrop } from '../ui/useDrop';
import { useLoaded } from '../ui/useLoaded';

const LINK_SECONDS = 24 * 3600;

const placeIn = (connection: Connection, path: string) => placeAt(connection, path) as SourceSpec & DestinationSpec;

function Entry({ connection, entry, onOpen }: { connection: Connection; entry: FolderEntry; onOpen(): void }) {
  const { name, path, folder, size, modified } = entry;
  const place = placeIn(connection, path);
  const drop = useDrop((paths) => sendFiles(paths, { destination: place }));
  const copyLink = () =>
    api('connections.presign', { connection: connection.name, path, seconds: LINK_SECONDS }).then(copyText);
  return (
    <li {...(folder && drop)}>
      {folder ? (
        <button type="button" className="link" onClick={onOpen}>
          <Folder aria-hidden /> <span className="grow">{name}</span>
        </button>
      ) : (
        <span className="link">
          <File aria-hidden /> <span className="grow">{name}</span>
        </span>
      )}
      <span className="muted">
        {[size !== undefined && formatSize(size), modified && new Date(modified).toLocaleDateString()]
          .filter(Boolean)
          .join(' · ')}
      </span>
      {!folder && placeOf('source', connection).folders.signsLinks && (
        <IconButton
          icon={Link}
          label={`Copy a link to ${name} that works for a day`}
          onClick={() => attempt(copyLink())}
        />
      )}
      <IconButton icon={Download} label={`Download ${name}`} onClick={() => attempt(download([place]))} />
    </li>
  );
}

export function Browser({ connection }: { connection: Connection }) {
  const top = topOf(connection);
  const [path, setPath] = useState(top);
  /** The marks of the pages before this one, for going back. */
  const [pages, setPages] = useState<string[]>([]);
  const {
    value: page,
    problem,
    failure,
  } = useLoaded(
    useCallback(
      () => api('connections.browse', { connection: connection.name, path, next: pages.at(-1) }),
      [connection, path, pages],
    ),
  );
  const takesFiles = path !== '' || !placeOf('source', connection).folders.buckets;
  const upload = (paths: string[]) => sendFiles(paths, { destination: placeIn(connection, path) });
  const drop = useDrop(upload);
  const open = (folder: string) => {
    setPath(folder);
    setPages([]);
  };
  return (
    <section className="browser" aria-label="Files" {...(takesFiles && drop)}>
      <div className="row">
        <IconButton
          icon={ArrowUp}
          label="Go up"
          disabled={path === top}
          onClick={() => open(path.replace(/[^/]*\/$/, ''))}
        />
        <strong className="grow">
          {connection.name}:{path}
        </strong>
        <AnswerButton failure={failure} onAnswered={() => setPages([...pages])} />
        {pages.length > 0 && <Button onClick={() => setPages(pages.slice(0, -1))}>Previous</Button>}
        {page?.next && <Button onClick={() => setPages([...pages, page.next ?? ''])}>Next</Button>}
        {takesFiles && (
          <Button icon={Upload} onClick={() => attempt(pick('files').then(upload))}>
            Upload…
          </Button>
        )}
      </div>
      <Note kind="problem">{problem}</Note>
      {page?.entries.length === 0 && (
        <p className="muted">{takesFiles ? 'Nothing here yet. Drop files to upload them.' : 'There are no buckets.'}</p>
      )}
      <ul className="listing">
        {page?.entries.map((entry) => (
          <Entry key={entry.path} connection={connection} entry={entry} onOpen={() => open(entry.path)} />
        ))}
      </ul>
    </section>
  );
}
