import { File, Folder, Inbox } from 'lucide-react';
import { useState } from 'react';
import type { PickKind } from '../../shared/api/contract';
import { parseDestination } from '../../shared/job/places';
import { type Listening, shareTraits } from '../../shared/job/serving';
import { asFolder, pick, startJob } from '../app/commands';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';
import { Rules } from '../csv/Rules';
import { DestinationField } from '../form/DestinationField';
import { readCount, readDuration, readSize } from '../ui/amounts';
import { Button } from '../ui/Button';
import { binder, Check, Choice, Note, Text } from '../ui/fields';
import { useDrop } from '../ui/useDrop';

const BLANK = {
  host: '127.0.0.1',
  port: '',
  certificate: '',
  privateKey: '',
  expires: '',
  connections: '',
  idle: '',
  downloads: '',
  follow: false,
  to: '',
  check: false,
  schema: undefined as Record<string, unknown> | undefined,
  zip: false,
  fileSize: '',
  totalSize: '',
  parts: '',
};

function listening(values: typeof BLANK): Listening {
  return {
    host: values.host,
    port: readCount(values.port, 'The port'),
    certificate: values.certificate || undefined,
    privateKey: values.privateKey || undefined,
    expiresMs: readDuration(values.expires, 'The expiry'),
    maxConnections: readCount(values.connections, 'The number of connections'),
    idleMs: readDuration(values.idle, 'The idle time'),
  };
}

export function ShareScreen() {
  const { settings, connections } = usePreferences();
  const [values, setValues] = useState({ ...BLANK, to: asFolder(settings.downloadFolder) });
  const bind = binder(values, (change) => setValues((before) => ({ ...before, ...change })));

  async function share(paths: string[]): Promise<void> {
    const destination = {
      kind: 'share',
      ...listening(values),
      maxDownloads: readCount(values.downloads, 'The number of downloads'),
    };
    if (paths.length > 0)
      await startJob({
        sources: paths.map((path) => ({ kind: values.follow ? 'follow' : 'file', path })),
        destination,
      });
  }

  async function receive(): Promise<void> {
    const limits = {
      maxFileBytes: readSize(values.fileSize, 'The file size'),
      maxTotalBytes: readSize(values.totalSize, 'The total size'),
      maxParts: readCount(values.parts, 'The number of parts'),
    };
    const stages = [values.check && { kind: 'csv', schema: values.schema }, values.zip && { kind: 'zip' }].filter(
      Boolean,
    );
    const destination = parseDestination(
      values.to.trim(),
      connections.map(({ connection }) => connection),
    );
    await startJob({
      sources: [{ kind: 'inbox', ...listening(values), ...limits }],
      stages,
      destination,
      options: { onConflict: 'rename' },
    });
  }

  const choose = (kind: PickKind) => attempt(pick(kind).then(share));
  return (
    <>
      <div className="toolbar">
        <h1>Share</h1>
      </div>
      <div className="page">
        <div className="grid">
          <Choice<string>
            label="Who can reach the link"
            options={{ '127.0.0.1': 'Only this computer', '0.0.0.0': 'Anyone on my network' }}
            {...bind('host')}
          />
          <Text label="The link expires after" placeholder="Never, or 1h" {...bind('expires')} />
        </div>
        <Note kind="warning">
          {shareTraits({ kind: 'share', host: values.host, certificate: values.certificate }).notices?.[0]}
        </Note>
        <section className="panel" aria-label="Send" {...useDrop(share)}>
          <h2>Send</h2>
          <p className="muted">Drop files or a folder here to get a link that opens in any browser.</p>
          <div className="row">
            <Button primary icon={File} onClick={() => choose('files')}>
              Share files…
            </Button>
            <Button icon={Folder} onClick={() => choose('folder')}>
              Share a folder…
            </Button>
            <Check label="The file is still growing" {...bind('follow')} />
          </div>
        </section>
        <section className="panel" aria-label="Receive">
          <h2>Receive</h2>
          <DestinationField label="Put what arrives in" {...bind('to')} />
          {values.check && <Rules {...bind('schema')} />}
          <div className="row">
            <Button primary icon={Inbox} onClick={() => attempt(receive())}>
              Start receiving
            </Button>
            <Check label="Take only valid CSV" {...bind('check')} />
            <Check label="Zip each file" {...bind('zip')} />
          </div>
        </section>
        <details>
          <summary>Limits and HTTPS</summary>
          <div className="grid">
            <Text label="Most downloads" placeholder="No limit" {...bind('downloads')} />
            <Text label="Largest file to receive" placeholder="1T" {...bind('fileSize')} />
            <Text label="Most to receive in all" placeholder="No limit" {...bind('totalSize')} />
            <Text label="Most parts in a form" placeholder="1000" {...bind('parts')} />
            <Text label="Most connections" placeholder="256" {...bind('connections')} />
            <Text label="Drop a silent connection after" placeholder="2m" {...bind('idle')} />
            <Text label="Port" placeholder="Any free one" {...bind('port')} />
            <Text label="Certificate file (PEM)" {...bind('certificate')} />
            <Text label="Private key file (PEM)" {...bind('privateKey')} />
          </div>
        </details>
      </div>
    </>
  );
}
