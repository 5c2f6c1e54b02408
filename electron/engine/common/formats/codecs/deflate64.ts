// Only the package's build of zlib is used: its wrapper puts out all that a chunk expands to, with no backpressure.
import library from '@zip.js/zip.js/dist/zip-module.wasm?url&inline';
import type { Bytes } from '../../contracts';
import { copyOf, type Decoding, STEP_BYTES } from './decoding';
import { type Heap, instancesOf } from './wasm';

interface Zlib64 extends Heap {
  inflate9_new(): number;
  inflate9_init_raw(state: number): number;
  /** zlib's status in the top byte, and the count of bytes made below it. */
  inflate9_process(state: number, input: number, length: number, output: number, room: number, flush: 0): number;
  inflate9_last_consumed(state: number): number;
  inflate9_end(state: number): number;
}

const INPUT_BYTES = 64 * 1024;
const STATUS = { ok: 0, end: 1, needsInput: -5 };

const instances = instancesOf(library, {}, (lib: Zlib64) => ({
  lib,
  input: lib.malloc(INPUT_BYTES),
  output: lib.malloc(STEP_BYTES),
}));

export async function* deflate64(run: Decoding): Bytes {
  const instance = instances.take();
  const { lib, input, output } = instance;
  const state = lib.inflate9_new();
  lib.inflate9_init_raw(state);
  for (let status = STATUS.ok, made = 0; status !== STATUS.end; ) {
    if (made < STEP_BYTES) await run.need(1);
    const length = run.bytes.copy(new Uint8Array(lib.memory.buffer, input, INPUT_BYTES), 0, run.at);
    const result = run.compute(() => lib.inflate9_process(state, input, length, output, STEP_BYTES, 0));
    [status, made] = [result >> 24, result & 0xffffff];
    if (!Object.values(STATUS).includes(status)) throw run.damaged();
    run.at += lib.inflate9_last_consumed(state);
    yield copyOf(new Uint8Array(lib.memory.buffer, output, made));
  }
  lib.inflate9_end(state);
  instances.giveBack(instance);
}
