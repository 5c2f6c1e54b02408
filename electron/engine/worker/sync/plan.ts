import { SluiceError } from '../../../../shared/errors';
import { formatCount } from '../../../../shared/units';
import type { Bytes, Item } from '../../common/contracts';
import { Missing } from '../../common/folders';
import { sameContent } from '../../common/sameness/contents';
import { likeness } from '../../common/sameness/marks';
import { eachOf } from '../../common/stream/batches';
import { collectSooner } from '../../common/system/heap';
import { Changes, type Doubt } from './changes';
import { Disks } from './disks';
import { type Side, type Sides, withoutSlash } from './sides';
import { isOwnFault, Survey, type SurveyTerms } from './survey';

const TELL_EVERY_MS = 500;

/** The file of the source that a plan names, as it is now. */
export async function loadFile(from: Side, name: string): Promise<Item> {
  const entry = await from.file(name);
  if (!entry) throw new SluiceError('source-changed', `${from.addressOf(name)} is no longer a file.`);
  return entry.load();
}

async function settle(
  { name, stored = name, source, copy }: Doubt,
  sides: Sides,
  mayChange: boolean,
): Promise<boolean> {
  const { from, to, destination, pairs } = sides;
  async function* own(): Bytes {
    const item = await loadFile(from, name);
    try {
      yield* item.read();
    } finally {
      await item.close?.();
    }
  }
  const there = async () => {
    const found = await destination.look?.(stored);
    return found instanceof Object ? found.read?.() : undefined;
  };
  const isSame = await sameContent(
    { ...source, read: async () => own(), rereadable: true },
    { ...copy, read: there, rereadable: true },
    from.context.signal,
  );
  if (!isSame) return false;
  const { modified } = source;
  const hasWrongTime = modified !== undefined && copy.grainMs !== undefined && likeness(source, copy) === 'unsure';
  let { version } = copy;
  if (hasWrongTime && mayChange && to.folders.setTime) {
    await to.folders.setTime(to.pathOf(stored), modified);
    const found = await destination.look?.(stored);
    version = found instanceof Object ? found.identity : undefined;
  }
  pairs.note(stored, source.version, version);
  return true;
}

async function requireFolder(from: Side, error: unknown): Promise<never> {
  if (!(error instanceof Missing)) throw error;
  await from.requireNoFile();
  throw new SluiceError('not-found', `${withoutSlash(from.addressOf(''))} does not exist. Nothing was changed.`);
}

/** What would make the destination match. With `mayChange`, a file that proves the same is given its source's time. */
export async function makePlan(sides: Sides, terms: SurveyTerms, mayChange: boolean): Promise<Changes> {
  const { from } = sides;
  const { context } = from;
  const folder = await context.scratchFolder();
  const changes = context.shared(`plan ${folder}`, () => new Changes(folder));
  const { counts } = changes;
  const disks = await Disks.check(sides, terms.delete === true);
  const survey = new Survey(sides, terms, changes, disks);
  let stopWaiting = context.waiting('Comparing the folders.');
  const timer = setInterval(() => {
    if (from.place.kind !== 'file' || sides.to.place.kind !== 'file') collectSooner();
    stopWaiting();
    stopWaiting = context.waiting(`Comparing the folders: ${formatCount(counts.unchanged, 'file')} unchanged so far.`);
  }, TELL_EVERY_MS);
  try {
    await survey.run().catch((error: unknown) => requireFolder(from, error));
    if (terms.delete) await disks.requireStillThere();
    if (terms.delete && mayChange) await survey.nesting.requireApart(sides);
    await eachOf(changes.each('doubt'), async (doubt) => {
      const { name, stored, source } = doubt;
      const isSame = await settle(doubt, sides, mayChange).catch((error: unknown) => {
        // Sending it will show whether the fault is the source's, and mends one of the copy's.
        if (!isOwnFault(error)) throw error;
      });
      if (isSame) counts.unchanged++;
      else changes.add({ action: 'changed', name, stored, size: source.size, source });
    });
  } finally {
    clearInterval(timer);
    stopWaiting();
  }
  if (terms.delete && survey.files === 0 && counts.fail === 0) {
    const what = sides.filter ? 'has no file that the patterns choose' : 'has no files';
    throw new SluiceError(
      'not-found',
      `${from.addressOf('')} ${what}, so nothing was deleted. If it is on a disk or a share, check that this is connected.`,
    );
  }
  if (mayChange) disks.remember();
  return changes;
}
