import { randomUUID } from 'node:crypto';
import { ERROR_KINDS, EXIT, SluiceError } from '../../../../shared/errors';
import { safeFileName } from '../../../../shared/names';
import type { SourceOf } from '../../../../shared/places';
import { inbox } from '../../../../shared/places/serving';
import { formatSize } from '../../../../shared/units';
import type { Bytes, Entry, StepContext } from '../../common/contracts';
import { InvalidCsv } from '../../common/formats/records/invalid-csv';
import { type Exchange, type Listener, Refusal } from '../../common/serving/listener';

const TOTAL_KEY = 'received';
const ERRORS_SENT = 100;
const DEEPEST_FOLDER = 64;

export const NAME_TAKEN = 'A file with that name is already there.';

export interface Received {
  name: string;
  bytes: number;
}

/** A sender is told what is wrong with their file, and nothing about where it was going. */
export function refusalFor(error: unknown): unknown {
  if (error instanceof InvalidCsv) {
    const { errorCount, errors } = error.report;
    return new Refusal(
      422,
      error.message,
      {},
      {
        valid: false,
        errorCount,
        errors: errors.slice(0, ERRORS_SENT).map(({ cells: _, advice: _forTheOwner, ...issue }) => issue),
      },
    );
  }
  if (!(error instanceof SluiceError)) return error;
  if (error.code === 'already-exists') return new Refusal(409, NAME_TAKEN);
  if (error.code === 'unsafe-name') return new Refusal(422, 'A file cannot be stored under that name here.');
  if (error.code === 'disk-full') return new Refusal(507, 'There is no room for it on the other side.');
  if (error.code === 'too-large') return new Refusal(413, error.message);
  if (error.code === 'source-changed') return new Refusal(400, 'The file did not have the size that was stated.');
  if (error.code === 'stalled') return new Refusal(408, 'The upload was silent for too long.');
  return ERROR_KINDS[error.code].exit === EXIT.invalidData
    ? new Refusal(422, error.message)
    : new Refusal(500, 'It could not be stored. The owner of the link can see why.');
}

/** Each name is made safe as a file's is, which also drops `..`. */
function safeFolders(path: string): string[] {
  const folders = path.split(/[\\/]/).flatMap((name) => safeFileName(name) ?? []);
  if (folders.length > DEEPEST_FOLDER) throw new Refusal(400, `Folders may be at most ${DEEPEST_FOLDER} deep.`);
  return folders;
}

/** Turns uploads, however they come, into the job's entries, within its limits on size. */
export class Intake {
  readonly waiting: Entry[] = [];
  readonly maxFileBytes: number;
  /** Files that are stored or under way. One that fails gives its bytes back. */
  #total = 0;
  #stored = 0;

  constructor(
    private readonly spec: SourceOf<'inbox'>,
    private readonly listener: Listener,
    private readonly context: StepContext,
  ) {
    this.maxFileBytes = spec.maxFileBytes ?? inbox.options.maxFileBytes.default;
  }

  async load(): Promise<void> {
    this.#total = this.#stored = (await this.context.state.get<number>(TOTAL_KEY)) ?? 0;
  }

  /** Throws if a file of this size, or this much more of one, would pass a limit. */
  requireRoom(fileBytes: number, moreBytes = fileBytes): void {
    const { maxTotalBytes = Number.POSITIVE_INFINITY } = this.spec;
    if (fileBytes > this.maxFileBytes)
      throw new SluiceError('too-large', `A file may be at most ${formatSize(this.maxFileBytes)}.`);
    if (this.#total + moreBytes > maxTotalBytes)
      throw new SluiceError(
        'too-large',
        `This link takes ${formatSize(maxTotalBytes)} in all, and that would be more.`,
      );
  }

  /** A request's body. The sender is asked for it only now, and the idle time runs only while we wait for the sender. */
  async *body({ request, response }: Exchange): Bytes {
    if (/100-continue/i.test(request.headers.expect ?? '')) response.writeContinue();
    const chunks = request.iterator({ destroyOnReturn: false });
    let silent = false;
    const giveUp = () => {
      silent = true;
      request.destroy();
    };
    try {
      for (;;) {
        const timer = setTimeout(giveUp, this.listener.idleMs);
        const { done, value } = await chunks.next().finally(() => clearTimeout(timer));
        if (done) return;
        await this.context.pace(value.length);
        yield value;
      }
    } catch {
      this.context.signal.throwIfAborted();
      throw silent
        ? new SluiceError('stalled', 'A sender went silent, and was dropped.')
        : new SluiceError('connection-lost', 'A sender left before the end of their file.');
    } finally {
      await chunks.return?.();
    }
  }

  /** Resolves once the file is stored. Rejects with why it is not. */
  take(offeredName: string | undefined, content: Bytes, size?: number, offeredFolder = ''): Promise<Received> {
    this.requireRoom(size ?? 0);
    const name = [...safeFolders(offeredFolder), safeFileName(offeredName ?? '') ?? 'upload'].join('/');
    const count = { bytes: 0, reserved: size ?? 0 };
    this.#total += count.reserved;
    return new Promise((resolve, reject) => {
      this.waiting.push({
        key: randomUUID(),
        name,
        // Until its owner decides otherwise, what a stranger sent is for the owner alone.
        load: async () => ({ name, size, mode: 0o600, read: () => this.#counted(content, count) }),
        settled: async (outcome, { error, name: storedAs = name } = {}) => {
          if (outcome === 'done') {
            this.#stored += count.bytes;
            await this.context.state.set(TOTAL_KEY, this.#stored);
            return resolve({ name: storedAs, bytes: count.bytes });
          }
          this.#total -= count.reserved;
          reject(error ?? new SluiceError('already-exists', 'The name is taken.'));
        },
      });
      this.listener.changed.notify();
    });
  }

  async *#counted(content: Bytes, count: { bytes: number; reserved: number }): Bytes {
    for await (const chunk of content) {
      count.bytes += chunk.length;
      const more = Math.max(0, count.bytes - count.reserved);
      this.requireRoom(count.bytes, more);
      count.reserved += more;
      this.#total += more;
      yield chunk;
    }
  }
}
