import { ArrowUp, Download, File, Folder, FolderSymlink, Link, RefreshCw, Upload } from 'lucide-react';
import { useCallback, useState } from 'react';
import { SluiceError, toProblem } from '../../shared/errors';
import type { FolderEntry } from '../../shared/folders';
import { formatSize } from '../../shared/units';
import { asFolder, copyText, download, pick, sendFiles } from '../app/commands';
import { attempt } from '../app/navigation';
import { AnswerButton } from '../network/AnswerButton';
import { wordedError } from '../ui/advice';
import { Button, IconButton } from '../ui/Button';
import { Note } from '../ui/fields';
import { useDrop } from '../ui/useDrop';
import { useLoaded } from '../ui/useLoaded';
import type { Browsable } from './browsable';

function Entry({ within, entry, onOpen }: { within: Browsable; entry: FolderEntry; onOpen(): void }) {
  const { name, path, folder, size, modified, special, unreachable } = entry;
  const place = within.placeAt(path);
  const { signLink } = within;
  const drop = useDrop((paths) => sendFiles(paths, { destination: place }));
  // A listing does not say whether a link leads to a folder.
  const Icon = folder ? Folder : special === 'link' ? FolderSymlink : File;
  return (
    <li {...(folder && drop)}>
      {folder || special === 'link' ? (
        <button type="button" className="link" onClick={onOpen}>
          <Icon aria-hidden /> <span className="grow">{name}</span>
        </button>
      ) : (
        <span className="link">
          <Icon aria-hidden /> <span className="grow">{name}</span>
        </span>
      )}
      <span className="muted">
        {[unreachable, size !== undefined && formatSize(size), modified && new Date(modified).toLocaleDateString()]
          .filter(Boolean)
          .join(' · ')}
      </span>
      {!folder && signLink && (
        <IconButton
          icon={Link}
          label={`Copy a link to ${name} that works for a day`}
          onClick={() => attempt(signLink(path).then(copyText))}
        />
      )}
      <IconButton
        icon={Download}
        label={`Download ${name}`}
        disabled={special === 'other'}
        onClick={() => attempt(download([place]))}
      />
    </li>
  );
}

export function Browser({ within }: { within: Browsable }) {
  const { top } = within;
  const [path, setPath] = useState(top);
  /** The marks of the pages before this one, for going back. */
  const [pages, setPages] = useState<string[]>([]);
  const load = useCallback(
    () =>
      within.list(path, pages.at(-1)).then(
        (page) => ({ pages, page, failure: undefined }),
        (error: unknown) => ({ pages, page: undefined, failure: toProblem(error) }),
      ),
    [within, path, pages],
  );
  const { value: loaded } = useLoaded(load);
  // A server may take seconds, and until then the last folder's files must not show under this one's name.
  const { page, failure } = (loaded?.pages === pages && loaded) || {};
  const takesFiles = path !== '' || !within.buckets;
  const upload = (paths: string[]) => sendFiles(paths, { destination: within.placeAt(path) });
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
        <strong className="grow">{within.addressOf(path)}</strong>
        <AnswerButton failure={failure} onAnswered={() => setPages([...pages])} />
        <IconButton icon={RefreshCw} label="Refresh" onClick={() => setPages([...pages])} />
        {pages.length > 0 && <Button onClick={() => setPages(pages.slice(0, -1))}>Previous</Button>}
        {page?.next && <Button onClick={() => setPages([...pages, page.next ?? ''])}>Next</Button>}
        {takesFiles && (
          <Button icon={Upload} onClick={() => attempt(pick('files').then(upload))}>
            Upload…
          </Button>
        )}
      </div>
      <Note kind="problem">{failure && wordedError(SluiceError.from(failure))}</Note>
      {!page && !failure && <p className="muted">Loading…</p>}
      {page?.entries.length === 0 && (
        <p className="muted">{takesFiles ? 'Nothing here yet. Drop files to upload them.' : 'There are no buckets.'}</p>
      )}
      <ul className="listing">
        {page?.entries.map((entry) => (
          <Entry key={entry.path} within={within} entry={entry} onOpen={() => open(asFolder(entry.path))} />
        ))}
      </ul>
    </section>
  );
}
