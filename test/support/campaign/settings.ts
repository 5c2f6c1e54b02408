import { LINE_BYTES } from './contents';
import { KINDS } from './jobs';

/** Enough for three parts of an upload. */
export const LARGE_ROWS = 18_000_000 / LINE_BYTES;

const POLICIES = [undefined, undefined, 'fail', 'rename', 'overwrite', 'skip'];

/** tus has no names to be taken. */
export const policiesFor = ({ to, updates }) =>
  to === 'tus' ? [undefined, 'overwrite'] : [...POLICIES, ...(updates ? ['update', 'update'] : [])];

/** Seeds take turns at the servers, first as the destination and then as the source. Some have a server at both ends. */
export function endsFor(turn, servers, { pick, oneIn }) {
  const server = servers[Math.floor(turn / 2) % servers.length];
  const other = oneIn(5) ? pick([server, pick(servers)]) : undefined;
  return turn % 2 === 0 ? { from: other, to: server } : { from: server, to: other };
}

/** What a `World` starts from. Most are small, since a seed's time goes into its data. */
export function randomSetting({ pick, oneIn }, ends = {}) {
  const kinds = [...Object.keys(KINDS), 'file', 'file', 'folder'];
  // A server can be the source wherever a store can.
  const kindName = pick(kinds.filter((name) => !ends.from || KINDS[name].from.includes('s3')));
  const { steps, from, many, members } = KINDS[kindName];
  const to = ends.to ?? pick(['disk', 'disk', 'disk', 's3', 's3', 'azure', 'tus']);
  const large = ['file', 'folder', 'unzip', 'extract'].includes(kindName) && oneIn(8);
  const count = many || members ? pick(large ? [2] : [2, 3, 4]) : 1;
  const rows = large ? Math.floor(LARGE_ROWS / count) : pick([40, 300, 1500, 3000]);
  // A further policy would change what the lower seeds mean.
  const updates = Boolean(ends.from ?? ends.to);
  const style = pick(['number', 'offset', 'cursor', 'link']);
  return {
    kindName,
    stepName: pick(steps),
    from: ends.from ?? pick(from),
    to,
    updates,
    policy: pick(policiesFor({ to, updates })),
    large,
    count,
    rows,
    carrier: pick(['query', 'query', 'header', 'path']),
    // An archive is read by ranges, which need a validator.
    tags: pick(['content', 'revision', ...(kindName === 'unzip' ? [] : ['none'])]),
    paging: kindName === 'pages' ? { style, pageRows: Math.ceil(rows / 4.5) } : undefined,
    packing: pick([undefined, 'gzip', 'zstd', ...(large ? [] : ['xz', 'bzip2'])]),
    // With one connection, items are done one after another, and a fault finds some whole and some not begun.
    flags: pick([[], ['--connections', '1']]),
  };
}
