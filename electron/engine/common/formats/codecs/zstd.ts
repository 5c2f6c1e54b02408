// Only the package's build of libzstd is used: its wrapper ignores errors, and cannot wait for input.
import library from 'zstddec/stream?raw';
import { formatSize, MiB } from '../../../../../shared/units';
import type { Bytes } from '../../contracts';
import { copyOf, type Decoding, STEP_BYTES } from './decoding';
import { members } from './members';
import { type Heap, instancesOf } from './wasm';

interface Libzstd extends Heap {
  ZSTD_createDCtx(): number;
  /** 0 at the end of a frame, and an error's code negated. */
  ZSTD_decompressStream(state: number, output: number, input: number): number;
}

const MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
const LONGEST_HEADER = 18;
const ERROR = { checksum: -22, dictionary: -32, memory: -64 };
const DEFAULT_WINDOW_LIMIT = 2 ** 27 + 1;
/** The most that a 32-bit libzstd takes, and the header's byte for it. */
const LARGEST_WINDOW = { bytes: 1920 * MiB, byte: 0xa7 };

const instances = instancesOf(library, { env: { emscripten_notify_memory_growth() {} } }, (lib: Libzstd) => {
  const state = lib.ZSTD_createDCtx();
  // The budget is the limit. This build exports no setter for libzstd's own, so it is found by its value.
  const words = new Uint32Array(lib.memory.buffer, state);
  words[words.indexOf(DEFAULT_WINDOW_LIMIT)] = LARGEST_WINDOW.bytes;
  return { lib, state, input: lib.malloc(STEP_BYTES), output: lib.malloc(STEP_BYTES), cursors: lib.malloc(24) };
});
type Instance = ReturnType<typeof instances.take>;

const isSkippable = (head: Buffer) => head.readUInt32LE() >>> 4 === 0x184d2a5;

function parseHeader(run: Decoding, header: Buffer) {
  const flags = header[4] ?? 0;
  const hasWindow = (flags & 0x20) === 0;
  const sizeAt = 5 + Number(hasWindow) + ((1 << (flags & 3)) >> 1);
  const sizeBytes = flags < 0x40 && hasWindow ? 0 : 1 << (flags >> 6);
  if (header.length < sizeAt + sizeBytes) throw run.cutShort();
  const stated = header.subarray(sizeAt, sizeAt + sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0);
  const size = sizeBytes === 0 ? Number.POSITIVE_INFINITY : stated + (sizeBytes === 2 ? 256 : 0);
  const byte = header.readUInt8(5);
  const window = hasWindow ? 2 ** (7 + (byte >> 3)) * (8 + (byte & 7)) : size;
  return { hasWindow, window, size, hasChecksum: (flags & 4) !== 0 };
}

/** `offered` stays small after a step that used little, so that small frames do not each copy all that is at hand. */
function step({ lib, state, input, output, cursors }: Instance, run: Decoding, offered: number) {
  const length = run.bytes.copy(new Uint8Array(lib.memory.buffer, input, offered), 0, run.at);
  new Uint32Array(lib.memory.buffer, cursors).set([input, length, 0, output, STEP_BYTES, 0]);
  const result = lib.ZSTD_decompressStream(state, cursors + 12, cursors);
  const [, , used = 0, , , made] = new Uint32Array(lib.memory.buffer, cursors, 6);
  run.at += used;
  return { result, used, chunk: copyOf(new Uint8Array(lib.memory.buffer, output, made)) };
}

async function* frame(run: Decoding, instance: Instance): Bytes {
  const header = await run.peek(LONGEST_HEADER);
  if (isSkippable(header)) return await run.skip((await run.take(8)).readUInt32LE(4));
  const { hasWindow, window, size, hasChecksum } = parseHeader(run, header);
  run.reserve(Math.min(window, size, run.about.size ?? size));
  const narrowed = window > LARGEST_WINDOW.bytes;
  const tooWide = () =>
    run.refusal(
      `was packed with a window of ${formatSize(window)}, and Sluice has ${formatSize(LARGEST_WINDOW.bytes)}`,
    );
  if (narrowed && !hasWindow) throw tooWide();
  if (narrowed) header[5] = LARGEST_WINDOW.byte;
  for (let made = 0, offered = 4096; ; ) {
    const { result, used, chunk } = run.compute(() => step(instance, run, offered));
    const { length } = chunk;
    made += length;
    offered = Math.min(STEP_BYTES, 2 * used + 4096);
    // Past a narrowed window, only the checksum can show that nothing reached further back.
    if (narrowed && made > LARGEST_WINDOW.bytes && (result < 0 || !hasChecksum)) throw tooWide();
    if (result === ERROR.checksum) throw run.wrongChecksum();
    if (result === ERROR.dictionary) throw run.refusal('was packed with a separate zstd dictionary, or is damaged');
    if (result === ERROR.memory)
      throw run.refusal(`needs a window of ${formatSize(window)}, for which there is no room`);
    if (result < 0) throw run.damaged();
    yield chunk;
    if (result === 0) return;
    if (length < STEP_BYTES) await run.need(1);
  }
}

export async function* zstd(run: Decoding): Bytes {
  const instance = instances.take();
  yield* members(run, { magic: MAGIC, begins: isSkippable, member: () => frame(run, instance) });
  instances.giveBack(instance);
}
