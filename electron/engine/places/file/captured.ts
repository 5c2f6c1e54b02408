import { createReadStream } from 'node:fs';
import type { Item, StepContext } from '../../common/contracts';
import { captureOf, leftAside } from '../../common/stream/capture';
import { SpanSet } from '../../common/stream/spans';
import { ignoreMissing } from '../../common/system/errors';
import type { FileCheckpoint } from './checkpoint';
import { disk } from './disk';

/** What a power cut leaves in place of bytes that were not synced. */
const EMPTY_SECTOR = Buffer.alloc(512);

export const partialSize = async (saved: FileCheckpoint | undefined) =>
  (saved && (await disk.stat(saved.partial).catch(ignoreMissing))?.size) ?? 0;

async function hasEmptySector(path: string, start: number): Promise<boolean> {
  const chunks = createReadStream(path, { start: start - (start % EMPTY_SECTOR.length) });
  for await (const chunk of chunks) if ((chunk as Buffer).includes(EMPTY_SECTOR)) return true;
  return false;
}

/**
 * The checkpoint to go on from. A writer drops what that does not vouch for, so if the source has lost those bytes,
 * they are built on, or else the partial file is left as it is and a new one begun.
 */
export async function sparingCapture(saved: FileCheckpoint | undefined, item: Item, context: StepContext) {
  const capture = captureOf(context);
  const size = capture.isOn ? await partialSize(saved) : 0;
  if (!saved || size === 0) return saved;
  const { prefix } = new SpanSet(saved.spans);
  const vouched = (size >= prefix && (await item.resumePoint?.(prefix))) || 0;
  if (vouched === size || !(await capture.hasLost())) return saved;
  if (size > prefix && !(await hasEmptySector(saved.partial, prefix)) && (await item.resumePoint?.(size)) === size)
    return { ...saved, spans: [{ start: 0, end: size }] };
  context.log(leftAside(saved.partial), 'warning');
  return undefined;
}
