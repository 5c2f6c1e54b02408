// tar-stream's reader gives a sparse member's stored bytes as its content, and takes a cut between two members for the end.
import { SluiceError } from '../../../../shared/errors';
import { formatSize, MiB } from '../../../../shared/units';
import type { Bytes, StepContext } from '../../common/contracts';
import { readUpTo } from '../../common/stream/chunks';
import { Cursor } from '../../common/stream/cursor';
import { BLOCK, bytesAt, isTarHeader, isZeros, type PaxRecord, readHeader, readPax } from './tar-header';
import { isSound, sparseInHeader, sparseInPax, withHoles } from './tar-sparse';

/** macOS keeps whole resource forks there. */
const LONGEST_EXTENSION = 16 * MiB;
const TAIL_STEP = 128 * BLOCK;

const KINDS: Record<string, TarMember['kind'] | undefined> = {
  1: 'hard-link',
  2: 'link',
  3: 'special',
  4: 'special',
  5: 'folder',
  6: 'special',
  D: 'folder',
};
/** The headers that describe the next one: pax's records, as Solaris also writes them, and GNU's long name and target. */
const EXTENSIONS: Record<string, string | undefined> = { x: 'pax', X: 'pax', L: 'path', K: 'linkpath' };
/** Pax's global records, a volume's label, and Solaris's access lists and attributes. */
const NOT_MEMBERS = 'gVAE';

export interface TarMember {
  kind: 'file' | 'folder' | 'link' | 'hard-link' | 'special';
  name: Buffer;
  target: Buffer;
  size: number;
  mode?: number;
  modified?: number;
  /** Once, and before the next member is asked for. */
  read(): Bytes;
  readWhole(): Promise<Buffer>;
}

const padded = (size: number) => Math.ceil(size / BLOCK) * BLOCK;

/** Reads a tar in order. It ends without an error only if the stream did, and the tar was whole. */
export class TarReader {
  readonly #cursor: Cursor;
  #body: AsyncGenerator<Buffer> | undefined;

  /** `vouchedFor`: a checksum shows that the stream ends where its maker ended it. */
  constructor(
    private readonly name: string,
    bytes: Bytes,
    private readonly vouchedFor: boolean,
    private readonly context: Pick<StepContext, 'log'>,
  ) {
    this.#cursor = new Cursor(bytes);
  }

  async *members(): AsyncIterable<TarMember> {
    const cursor = this.#cursor;
    let records: PaxRecord[] = [];
    try {
      for (let block = await this.#nextHeader(); block; block = await this.#nextHeader()) {
        const header = readHeader(block);
        const extension = EXTENSIONS[header.type];
        let end = cursor.position + header.size;
        if (extension) records = this.#extended(records, extension, await this.#readExtension(header.size));
        else if (header.type === 'M')
          throw new SluiceError('invalid-archive', `${this.name} is a later volume of a tar in several volumes.`);
        else if (!NOT_MEMBERS.includes(header.type)) {
          const described = await this.#describe(block, header, records);
          [records, end] = [[], described.end];
          yield described.member;
          // A reader that gave up may still be in the middle of a step.
          await this.#body?.return(undefined);
        }
        await cursor.skipTo(padded(end));
        if (cursor.position < end) throw this.#cutShort();
      }
      if (records.length > 0) throw this.#cutShort();
    } finally {
      cursor.close();
    }
  }

  #cutShort(): SluiceError {
    return new SluiceError('invalid-archive', `${this.name} is cut short: its tar data ends early.`);
  }

  #damaged(what: string): SluiceError {
    return new SluiceError(
      'invalid-archive',
      `${this.name} is damaged: ${what}, ${formatSize(this.#cursor.position)} into its tar data.`,
    );
  }

  async #readAll(length: number): Promise<Buffer> {
    const data = await this.#cursor.read(length);
    if (data.length < length) throw this.#cutShort();
    return data;
  }

  async *#takeAll(length: number): AsyncGenerator<Buffer> {
    const end = this.#cursor.position + length;
    yield* this.#cursor.take(length);
    if (this.#cursor.position < end) throw this.#cutShort();
  }

  #readExtension(size: number): Promise<Buffer> {
    if (size > LONGEST_EXTENSION) throw this.#damaged(`a header is longer than ${formatSize(LONGEST_EXTENSION)}`);
    return this.#readAll(size);
  }

  /** A later extension takes the place of an earlier one of its kind. */
  #extended(records: PaxRecord[], extension: string, data: Buffer): PaxRecord[] {
    const added: PaxRecord[] | undefined =
      extension === 'pax' ? readPax(data) : [[extension, bytesAt(data, 0, data.length)]];
    if (!added) throw this.#damaged('a header is malformed');
    const keys = new Set(added.map(([key]) => key));
    return [...records.filter(([key]) => !keys.has(key) && /^(path|linkpath|size|mtime|GNU\.)/.test(key)), ...added];
  }

  /** Undefined at the end. Tars that were joined end to end are read as one. */
  async #nextHeader(): Promise<Buffer | undefined> {
    let block = await this.#cursor.read(BLOCK);
    if (isTarHeader(block)) return block;
    if (block.length === 0 && this.vouchedFor) {
      this.context.log(`${this.name} is as it was made, but lacks the mark that ends a tar.`, 'warning');
      return undefined;
    }
    if (block.length < BLOCK) throw this.#cutShort();
    if (!isZeros(block)) throw this.#damaged('a header has a wrong checksum');
    let zeros = 0;
    for (; block.length > 0 && isZeros(block); block = await this.#cursor.read(BLOCK)) zeros++;
    if (zeros >= 2 && isTarHeader(block)) return block;
    if (block.length > 0) await this.#passTail(block, zeros);
    return undefined;
  }

  /** What follows the end may be a signature or an old tape's leavings. With a header in it, the zeros were damage. */
  async #passTail(first: Buffer, zeros: number): Promise<void> {
    const start = this.#cursor.position - first.length;
    for (let tail = first; tail.length > 0; tail = await this.#cursor.read(TAIL_STEP)) {
      for (let at = 0; at < tail.length; at += BLOCK) {
        const block = tail.subarray(at, at + BLOCK);
        // Without a checksum, a second end shows that the first was a header which is lost.
        const isSecondEnd = !this.vouchedFor && block.length === BLOCK && isZeros(block);
        if (zeros < 2 || isSecondEnd || isTarHeader(block)) throw this.#damaged('zeros stand in place of a header');
      }
    }
    const size = formatSize(this.#cursor.position - start);
    this.context.log(`Passed over ${size} after the end of the tar in ${this.name}.`, 'warning');
  }

  async #describe(block: Buffer, header: ReturnType<typeof readHeader>, records: PaxRecord[]) {
    const cursor = this.#cursor;
    const stated = (key: string) => records.findLast(([each, value]) => each === key && value.length > 0)?.[1];
    const name = stated('GNU.sparse.name') ?? stated('path') ?? header.name;
    const kind = KINDS[header.type] ?? (name.at(-1) === 0x2f ? 'folder' : 'file');
    // Some packers state a size for what has no content.
    const length = '123456'.includes(header.type) ? 0 : Number(String(stated('size') ?? header.size));
    if (!Number.isSafeInteger(length) || length < 0) throw this.#damaged('a member has an impossible size');

    const nextBlock = () => this.#readAll(BLOCK);
    const inHeader = header.type === 'S' ? await sparseInHeader(block, nextBlock) : undefined;
    const end = cursor.position + length;
    const sparse = inHeader ?? (records.length > 0 ? await sparseInPax(records, nextBlock) : undefined);
    if (sparse && !isSound(sparse, end - cursor.position))
      throw this.#damaged("a sparse member's map is wrong or too long");

    const modified = Number(String(stated('mtime') ?? header.seconds)) * 1000;
    const content = async function* (take: (length: number) => Bytes) {
      yield* sparse ? withHoles(sparse, take) : take(length);
    };
    const read = () => {
      this.#body = content((count) => this.#takeAll(count));
      return this.#body;
    };
    const member: TarMember = {
      kind,
      name,
      target: stated('linkpath') ?? header.target,
      size: kind === 'file' ? (sparse?.size ?? length) : 0,
      mode: Number.isNaN(header.mode) ? undefined : header.mode & 0o777,
      modified: Number.isNaN(new Date(modified).getTime()) ? undefined : modified,
      read,
      readWhole: () => (sparse ? readUpTo(read(), Number.POSITIVE_INFINITY) : this.#readAll(length)),
    };
    return { member, end };
  }
}
