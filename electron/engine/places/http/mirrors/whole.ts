/** A file that comes whole from one of its servers, as any other download does. */
import { SluiceError } from '../../../../../shared/errors';
import { bareUrl } from '../../../../../shared/urls';
import type { Bytes, Item, StepContext } from '../../../common/contracts';
import { stateUnder } from '../../../common/stream/entries';
import { Download } from '../download';
import { hashOf } from '../samples';
import type { Mirror } from './mirror';

export const markOf = ({ spec }: Mirror) => hashOf(bareUrl(spec.url)).slice(0, 12).replaceAll('-', '_');

/** `isOwn`: it is the job's own link, whose progress is that of the same job without mirrors. */
export async function wholeFrom(mirror: Mirror, isOwn: boolean, context: StepContext, afresh?: boolean): Promise<Item> {
  if (isOwn) return new Download(mirror.spec, context).load(afresh);
  const mark = markOf(mirror);
  const state = stateUnder(`${mark}:`, context.state);
  const item = await new Download(mirror.spec, { ...context, state, kinStates: async () => [] }).load();
  // Two servers may well state the same ETag and date for different bytes.
  return { ...item, validator: item.validator && `${mark} ${item.validator}` };
}

/** Lets `instead` replace the errors of reading an item. Those of its consumer stay as they are. */
export function withErrors(item: Item, instead: (error: SluiceError) => Promise<unknown>): Item {
  const replaced = (error: unknown) => (error instanceof SluiceError ? instead(error) : error);
  async function* watched(bytes: Bytes): Bytes {
    try {
      yield* bytes;
    } catch (error) {
      throw await replaced(error);
    }
  }
  const { ranges } = item;
  const scatter = ranges?.scatter;
  return {
    ...item,
    read: (from) => watched(item.read(from)),
    ranges: ranges && {
      ...ranges,
      read: (span, again) => watched(ranges.read(span, again)),
      scatter:
        scatter &&
        (async (spans, write) => {
          let writeFailed = false;
          const noting: typeof write = (offset, chunks) =>
            write(offset, chunks).catch((error: unknown) => {
              writeFailed = true;
              throw error;
            });
          await scatter(spans, noting).catch(async (error: unknown) => {
            throw writeFailed ? error : await replaced(error);
          });
        }),
    },
  };
}
