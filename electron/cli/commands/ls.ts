import type { Command } from 'commander';
import { type Connection, topOf } from '../../../shared/connections';
import { EXIT, SluiceError } from '../../../shared/errors';
import type { FolderEntry } from '../../../shared/folders';
import { type Addressed, placeAt, readAddress } from '../../../shared/job/addressing';
import { PLACES, placeOf } from '../../../shared/places';
import { formatSize } from '../../../shared/units';
import { codeOf, fileError } from '../../engine/common/system/errors';
import { jsonOption } from '../options/common';
import { savedConnections } from '../options/job';
import { oneLine } from '../output';
import { addReachingFlags, LISTABLE, listEntries } from '../reaching';
import { type CommonOptions, withEngine } from '../session';

/** A store's address with no bucket, which a job refuses, means its buckets here. */
function readPlace(text: string, saved: Connection[]): Addressed {
  const connection = saved.find(({ name }) => text === `${name}:`);
  if (connection && placeOf('source', connection).folders.buckets) return placeAt(connection, topOf(connection));
  const store = PLACES.find(({ folders, address }) => folders?.buckets && text === `${address?.schemes?.[0]}://`);
  if (store) return { kind: store.kind, bucket: '', key: '' };
  const unknown = connection ? undefined : /^([^/\\:]{2,64}):$/.exec(text)?.[1];
  if (unknown) throw new SluiceError('unknown-connection', `There is no saved connection named "${unknown}".`);
  return readAddress(text, 'source', saved);
}

const dateOf = (time: number | undefined) =>
  time === undefined || Number.isNaN(new Date(time).getTime()) ? undefined : new Date(time);

function asJson({ name, path, folder, size, modified, special, unreachable }: FolderEntry): string {
  const time = dateOf(modified)?.toISOString() ?? null;
  return JSON.stringify({ name, path, folder, size: size ?? null, modified: time, special, unreachable });
}

function localTime(date: Date): string {
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace('T', ' ');
}

function asText({ name, folder, size, modified, special, unreachable }: FolderEntry): string {
  const date = dateOf(modified);
  const columns = [
    (special ?? (size === undefined ? '' : formatSize(size))).padStart(8),
    (date ? localTime(date) : '').padEnd(16),
  ];
  return oneLine(`${columns.join('  ')}  ${name}${folder ? '/' : ''}${unreachable ? `  (${unreachable})` : ''}`);
}

export function addListCommand(program: Command): void {
  const command = program
    .command('ls')
    .summary('list a folder')
    .description(`Lists a folder, in the order that its place gives. A place is ${LISTABLE}.`)
    .argument('<place>')
    .addOption(jsonOption());
  const read = addReachingFlags(command);
  command.action((text: string, options: CommonOptions) =>
    withEngine(options, async (engine) => {
      const lineOf = options.json ? asJson : asText;
      let failure: Error | null | undefined;
      process.stdout.on('error', () => {});
      await listEntries(engine, readPlace(text, savedConnections(engine)), read(), async (entries) => {
        const lines = entries.map((entry) => `${lineOf(entry)}\n`).join('');
        failure = await new Promise<typeof failure>((resolve) => process.stdout.write(lines, resolve));
        return !failure;
      });
      // A reader that leaves early, such as `head`, is no fault.
      if (failure && codeOf(failure) !== 'EPIPE') throw fileError(failure, 'standard output', 'write');
      return EXIT.done;
    }),
  );
}
