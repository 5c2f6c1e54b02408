/** Packed data for the decoders' tests, from the real programs where there are any. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { decode } from '../../electron/engine/common/formats/codecs';
import { finishWith } from '../../electron/engine/common/stream/free';
import { noise } from './data';
import { toolEnv } from './processes';

/** Words, noise and runs, so that a packer has a use for all that it can do. */
export function mixed(length, seed = 0) {
  const dice = noise(length, seed);
  const words = Array.from({ length: 256 }, (_, index) => `${dice.toString('base64', index, index + (index % 7))} `);
  const text = Array.from(dice.subarray(0, length / 4), (byte, at) => words[byte & dice.at(-at)]).join('');
  return Buffer.concat([Buffer.from(text).subarray(0, length * 0.7), dice.subarray(0, length / 5)], length);
}

/** `command` is a filter, such as `xz -9`. */
export function pack(command, input) {
  const [program, ...args] = command.split(' ');
  return execFileSync(program, args, { input, env: toolEnv, maxBuffer: 2 ** 28, stdio: 'pipe' });
}

/** Runs a program in a folder where the file `in` holds `input`, and gives what it wrote to `out.x`. */
export function withFiles(command, input) {
  const cwd = mkdtempSync(join(tmpdir(), 'sluice-packing-'));
  const [program, ...args] = command.split(' ');
  try {
    writeFileSync(join(cwd, 'in'), input);
    execFileSync(program, args, { cwd, env: toolEnv, stdio: 'pipe' });
    return readFileSync(join(cwd, 'out.x'));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

export function zipMember(options, content) {
  const zip = withFiles(`7zz a -tzip ${options} out.x in`, content);
  if (zip.readUInt16LE(8) === 0) throw new Error('7-Zip stored the file.');
  const start = 30 + zip.readUInt16LE(26) + zip.readUInt16LE(28);
  const packed = zip.subarray(start, start + zip.readUInt32LE(18));
  return { packed, size: content.length, zipFlags: zip.readUInt16LE(6) };
}

/** A zip whose one member is `out.x`. */
export function zipAround({ packed, zipFlags, method }, content) {
  const fields = (...pairs) =>
    Buffer.concat(pairs.map(([value, bytes = 4]) => Buffer.from(Uint32Array.of(value).buffer, 0, bytes)));
  const name = Buffer.from('out.x');
  const sizes = [[crc32(content)], [packed.length], [content.length], [name.length]];
  const common = fields([10, 2], [zipFlags, 2], [method, 2], [0x210000], ...sizes);
  const local = Buffer.concat([fields([0x04034b50]), common, name, packed]);
  const central = Buffer.concat([fields([0x02014b50], [10, 2]), common, Buffer.alloc(14), name]);
  const end = fields([0x06054b50], [0], [0x10001], [central.length], [local.length], [0, 2]);
  return Buffer.concat([local, central, end]);
}

function bitWriter() {
  const bytes = [];
  let at = 0;
  const write = (value, count) => {
    for (let bit = 0; bit < count; bit++, at++) bytes[at >> 3] |= ((value >> bit) & 1) << (at & 7);
  };
  return { write, bytes };
}

/** No program still writes Shrink. */
export function shrunk(content) {
  const { write, bytes } = bitWriter();
  /** A string's code, by its prefix's code times 256 plus its last byte. */
  const table = new Map();
  let unused = Array.from({ length: 8192 - 257 }, (_, index) => 257 + index);
  let [width, code] = [9, content[0]];
  const put = () => {
    for (; code >> width; width++) write(256 | (1 << width), 2 * width);
    write(code, width);
  };
  for (const byte of content.subarray(1)) {
    const key = code * 256 + byte;
    if (table.has(key)) {
      code = table.get(key);
      continue;
    }
    put();
    if (unused.length === 0) {
      write(256 | (2 << width), 2 * width);
      const prefixes = new Set([...table.keys()].map((each) => each >> 8));
      const leaves = [...table].filter(([, each]) => !prefixes.has(each));
      for (const [each] of leaves) table.delete(each);
      unused = leaves.map(([, each]) => each).sort((a, b) => a - b);
    }
    table.set(key, unused.shift());
    code = byte;
  }
  put();
  return { packed: Buffer.from(bytes), size: content.length, zipFlags: 0, method: 1 };
}

/** Nor Implode. Of each table's symbols, the first half has codes a bit longer than even, the last quarter shorter. */
export function imploded(content, zipFlags) {
  const { write, bytes } = bitWriter();
  function table(bits) {
    const quarter = 1 << (bits - 2);
    const lengths = [bits + 1, bits + 1, bits, bits - 1];
    write(quarter / 4 - 1, 8);
    for (let symbol = 0; symbol < 4 * quarter; symbol += 16) write(0xef + lengths[Math.floor(symbol / quarter)], 8);
    return (symbol) => {
      const part = Math.floor(symbol / quarter);
      const code = [6, 7, 2, 0][part] * quarter + (symbol % quarter);
      for (let bit = lengths[part] - 1; bit >= 0; bit--) write(~code >> bit, 1);
    };
  }
  const literal = zipFlags & 4 ? table(8) : (byte) => write(byte, 8);
  const [length, distance] = [table(6), table(6)];
  const [lowBits, shortest] = [zipFlags & 2 ? 7 : 6, zipFlags & 4 ? 3 : 2];
  const lastSeen = new Map();
  for (let at = 0; at < content.length; ) {
    const key = content.toString('latin1', at, at + 3);
    const back = at - lastSeen.get(key);
    lastSeen.set(key, at);
    let count = 0;
    while (back <= 64 << lowBits && count < 320 && content[at + count] === content[at + count - back]) count++;
    write(Number(count < shortest), 1);
    if (count < shortest) literal(content[at++]);
    else {
      write(back - 1, lowBits);
      distance((back - 1) >> lowBits);
      length(Math.min(63, count - shortest));
      if (count - shortest >= 63) write(count - shortest - 63, 8);
      at += count;
    }
  }
  return { packed: Buffer.from(bytes), size: content.length, zipFlags, method: 6 };
}

export function stepContext(budget = 128 * 2 ** 20) {
  const stop = new AbortController();
  const memory = {
    budget,
    held: 0,
    hold(bytes) {
      memory.held += bytes;
      return { release: () => (memory.held -= bytes) };
    },
  };
  const warnings = [];
  return { memory, stop, warnings, signal: stop.signal, compute: (work) => work(), log: (line) => warnings.push(line) };
}

/** Cut by `sizes`, over and over. */
export async function* chunked(bytes, sizes = [65536]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield bytes.subarray(at, at + size);
    at += size;
  }
}

/** Spoils and frees each chunk, as its receiver may. */
export async function unpack(codec, { packed, ...about }, { sizes, context = stepContext() } = {}) {
  const copies = [];
  for await (const chunk of decode(codec, chunked(packed, sizes), { name: 'it', context, ...about })) {
    copies.push(Buffer.from(chunk));
    finishWith(chunk.fill(0x55));
  }
  return Buffer.concat(copies);
}
