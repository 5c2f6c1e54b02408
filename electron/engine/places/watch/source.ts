import { stat } from 'node:fs/promises';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { follow, watch } from '../../../../shared/places/growing';
import type { Entry, Source, StepContext } from '../../common/contracts';
import { sleep } from '../../common/stream/waiting';
import { codeOf, fileError } from '../../common/system/errors';
import { fileValidator } from '../../common/system/file-identity';
import { realPath } from '../../common/system/real-paths';
import { Vigil } from '../../common/system/vigil';
import { entryOfFound } from '../file/source';
import { walk } from '../file/walk';

/** Names that browsers, editors and copiers give a file until it is whole. */
const UNFINISHED_NAME = /\.(part|partial|crdownload|download|tmp|swp)$|(^|\/)(~\$|\.)/i;
/** A large folder is looked through less often, so that watching takes a small share of a core. */
const REST_PER_SCAN = 10;

function neverSettled(name: string): Entry {
  const error = new SluiceError(
    'source-changed',
    `${name} was not sent: it was still changing when the watch ended or moved on.`,
  );
  return { key: name, name, load: () => Promise.reject(error) };
}

/** Lists each file of a folder once it has stopped changing, and again if it changes later. The ledger knows what was sent. */
export async function watchSource(spec: SourceOf<'watch'>, context: StepContext): Promise<Source> {
  const { settleMs = watch.options.settleMs.default } = spec;
  const path = realPath(spec.path);
  const stats = await stat(path).catch((error: unknown) => Promise.reject(fileError(error, path, 'read')));
  if (!stats.isDirectory())
    throw new SluiceError('unsupported-combination', `${path} is not a folder.`, {
      advice: [advise.use(follow, { lead: 'For one growing file,' })],
    });

  async function* list(): AsyncIterable<Entry> {
    const vigil = new Vigil(path, spec, context);
    let known = new Map<string, { validator: string; since: number; listed: boolean }>();
    let folder = { path, stats };
    let next: (typeof folder & { since: number }) | undefined;
    let endAskedAt: number | undefined;
    vigil.noteActivity();
    try {
      for (;;) {
        if (vigil.shouldEnd) endAskedAt ??= performance.now();
        const seen: typeof known = new Map();
        const ready: Entry[] = [];
        const started = performance.now();
        // A link such as `today` is pointed elsewhere now and then, and is missing for a moment when it is.
        const real = realPath(spec.path);
        const moved = real === folder.path ? undefined : await stat(real).catch(() => undefined);
        if (moved?.isDirectory()) next ??= { path: real, stats: moved, since: started };
        const untilFile = spec.untilFile && realPath(spec.untilFile);
        for await (const found of walk(folder.path, '', folder.stats, context)) {
          const name = found.name.slice(1);
          if ('leftOut' in found || UNFINISHED_NAME.test(name) || found.path === untilFile) continue;
          if ('stats' in found && !found.stats.isFile()) continue;
          // The folder that the link has left may be removed at once.
          if (next && 'error' in found && codeOf(found.error) === 'ENOENT') continue;
          // What stays unreadable fails once, as a file does that cannot be opened.
          const validator = 'stats' in found ? fileValidator(found.path, found.stats) : 'unreadable';
          const before = known.get(name);
          const file =
            before?.validator === validator ? before : { validator, since: performance.now(), listed: false };
          seen.set(name, file);
          if (file.listed) continue;
          vigil.noteActivity();
          file.listed = started - file.since >= settleMs;
          if (file.listed) ready.push(entryOfFound(found, name));
        }
        const scanMs = performance.now() - started;
        known = seen;
        yield* ready;
        // Files that were there when the end came, or the link moved, get their time to settle.
        // One that never stops does not hold the job.
        const unsettled = [...seen].filter(([, { listed }]) => !listed);
        const leavingSince = next?.since ?? endAskedAt;
        if (leavingSince !== undefined && (unsettled.length === 0 || started - leavingSince > 3 * settleMs + 1000)) {
          yield* unsettled.map(([name]) => neverSettled(name));
          if (!next) return;
          [folder, known, next, endAskedAt] = [next, new Map(), undefined, undefined];
          vigil.noteActivity();
        }
        await sleep(scanMs * REST_PER_SCAN, context.signal);
        await vigil.wait('Waiting for new files.');
      }
    } finally {
      vigil.close();
    }
  }

  return { many: true, location: path, list };
}
