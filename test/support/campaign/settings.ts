import { LINE_BYTES } from './contents';
import { KINDS } from './jobs';

/** Enough for three parts of an upload. */
export const LARGE_ROWS = 18_000_000 / LINE_BYTES;

/** tus has no names to be taken. */
export const policiesFor = (to) =>
  to === 'tus' ? [undefined, 'overwrite'] : [undefined, undefined, 'fail', 'rename', 'overwrite', 'skip'];

/** What a `World` starts from. Most are small, since a seed's time goes into its data. */
export function randomSetting({ pick, oneIn }) {
  const kindName = pick([...Object.keys(KINDS), 'file', 'file', 'folder']);
  const { steps, from, many, members } = KINDS[kindName];
  const to = pick(['disk', 'disk', 'disk', 's3', 's3', 'azure', 'tus']);
  const large = ['file', 'folder', 'unzip', 'extract'].includes(kindName) && oneIn(8);
  const count = many || members ? pick(large ? [2] : [2, 3, 4]) : 1;
  const rows = large ? Math.floor(LARGE_ROWS / count) : pick([40, 300, 1500, 3000]);
  const style = pick(['number', 'offset', 'cursor', 'link']);
  return {
    kindName,
    stepName: pick(steps),
    from: pick(from),
    to,
    policy: pick(policiesFor(to)),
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
