// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
/** Before packing, xz can turn a program's relative jumps into absolute ones, or bytes into differences. */
import type { Bytes } from '../../../contracts';

/** Undoes it in place, for bytes that lie at `position`. Gives how many are final; the rest come again. */
type Filter = (bytes: Buffer, position: number) => number;

/** Looks at `width` bytes at a time. `undo` gives the distance to the next look. */
const scanning =
  (width: number, undo: (bytes: Buffer, at: number, address: number) => number): Filter =>
  (bytes, position) => {
    let at = 0;
    while (at + width <= bytes.length) at += undo(bytes, at, position + at);
    return at;
  };

const wordwise = (order: 'LE' | 'BE', undo: (word: number, address: number) => number) =>
  scanning(4, (bytes, at, address) => {
    if (order === 'LE') bytes.writeInt32LE(undo(bytes.readInt32LE(at), address), at);
    else bytes.writeInt32BE(undo(bytes.readInt32BE(at), address), at);
    return 4;
  });

/** Subtracts from the bits of `field`, and leaves the others. */
const lessIn = (field: number, word: number, amount: number) => (word & ~field) | (((word & field) - amount) & field);

const isSignByte = (byte: number) => ((byte + 1) & 0xfe) === 0;

function x86(): Filter {
  // Which of the last bytes looked like a call and were left, and whether their targets looked near.
  let history = 0;
  let last = Number.NEGATIVE_INFINITY;
  return scanning(5, (bytes, at, address) => {
    if ((bytes[at]! & 0xfe) !== 0xe8) return 1;
    for (let gap = address - last; gap > 0 && history !== 0; gap--) history = (history & 0x77) << 1;
    last = address;
    const isNear = isSignByte(bytes[at + 4]!);
    if (!isNear || history > 8 || history === 6) {
      history |= isNear ? 0x11 : 1;
      return 1;
    }
    let target = bytes.readInt32LE(at + 1) - address - 5;
    const shift = 24 - 8 * (31 - Math.clz32(history));
    if (history !== 0 && isSignByte(target >> shift)) target = (target ^ ((0x100 << shift) - 1)) - address - 5;
    bytes.writeInt32LE((target << 7) >> 7, at + 1);
    history = 0;
    return 5;
  });
}

const powerPc = wordwise('BE', (word, address) =>
  (word & 0xfc000003) === 0x48000001 ? lessIn(0x03fffffc, word, address) : word,
);

const arm = wordwise('LE', (word, address) =>
  word >>> 24 === 0xeb ? lessIn(0xffffff, word, (address + 8) >>> 2) : word,
);

const sparc = wordwise('BE', (word, address) =>
  word >>> 22 === 0x100 || word >>> 22 === 0x1ff
    ? ((((word - (address >>> 2)) << 9) >> 9) & 0x3fffffff) | 0x40000000
    : word,
);

const arm64 = wordwise('LE', (word, address) => {
  if (word >>> 26 === 0x25) return lessIn(0x03ffffff, word, address >>> 2);
  const page = ((word >>> 29) & 3) | ((word >>> 3) & 0x1ffffc);
  if ((word & 0x9f000000) >>> 0 !== 0x90000000 || (page + 0x20000) & 0x1c0000) return word;
  const relative = ((page - (address >>> 12)) << 14) >> 14;
  return (word & 0x9000001f) | ((relative & 3) << 29) | ((relative & 0x1ffffc) << 3);
});

const thumb = scanning(4, (bytes, at, address) => {
  if ((bytes[at + 1]! & 0xf8) !== 0xf0 || (bytes[at + 3]! & 0xf8) !== 0xf8) return 2;
  const target =
    (((bytes.readUInt16LE(at) & 0x7ff) << 11) | (bytes.readUInt16LE(at + 2) & 0x7ff)) - ((address + 4) >>> 1);
  bytes.writeUInt16LE(0xf000 | ((target >> 11) & 0x7ff), at);
  bytes.writeUInt16LE(0xf800 | (target & 0x7ff), at + 2);
  return 4;
});

/** For the templates from 16 up: which of a bundle's three slots hold branches. */
const ITANIUM_BRANCHES = [4, 6, 0, 7, 4, 0, 4, 0];

const itanium = scanning(16, (bytes, at, address) => {
  const slots = bytes[at]! & 0x10 ? ITANIUM_BRANCHES[(bytes[at]! & 0xf) >> 1]! : 0;
  for (let slot = 0; slot < 3; slot++) {
    if (((slots >> slot) & 1) === 0) continue;
    const [start, shift] = [at + 5 * slot, 5 + slot];
    const field = (from: number, bits: number) =>
      Math.floor(bytes.readUIntLE(start, 6) / 2 ** (shift + from)) % 2 ** bits;
    if (field(37, 4) !== 5 || field(9, 3) !== 0) continue;
    const [low, sign] = [field(13, 20), field(36, 1)];
    const target = (low | (sign << 20)) - (address >>> 4);
    const change = ((target & 0xfffff) - low) * 2 ** 13 + (((target >> 20) & 1) - sign) * 2 ** 36;
    bytes.writeUIntLE(bytes.readUIntLE(start, 6) + change * 2 ** shift, start, 6);
  }
  return 16;
});

const riscV = scanning(8, (bytes, at, address) => {
  const word = bytes.readInt32LE(at);
  if ((word & 0xdff) === 0xef) {
    const jump = (((word & 0xf000) << 5) | ((word >>> 7) & 0x1fe00) | ((word >>> 23) & 0x1fe)) - address;
    const scattered = (jump & 0xff000) | ((jump & 0x800) << 9) | ((jump & 0x7fe) << 20) | ((jump & 0x100000) << 11);
    bytes.writeInt32LE((word & 0xfff) | scattered, at);
    return 4;
  }
  if ((word & 0x7f) !== 0x17) return 2;
  const next = bytes.readInt32LE(at + 4);
  if (word & 0xe80) {
    // A pair that the encoder disguised, since it looked like one of its own.
    if (((word << 8) ^ (next - 3)) & 0xf8003) return 6;
    bytes.writeInt32LE(0x117 | (next << 12), at);
    bytes.writeInt32LE((word & 0xfffff000) | (next >>> 20), at + 4);
    return 8;
  }
  const register = word >>> 27;
  if ((word & 0x3fff) !== 0x3117 || (register & 0x1d) === 0) return 4;
  const target = bytes.readInt32BE(at + 4) - address;
  bytes.writeInt32LE(0x17 | (register << 7) | ((target + 0x800) & 0xfffff000), at);
  bytes.writeInt32LE((word >>> 12) | (target << 20), at + 4);
  return 8;
});

function delta(distance: number): Filter {
  const past = new Uint8Array(256);
  return (bytes, position) => {
    for (let at = 0, slot = position & 0xff; at < bytes.length; at++, slot++)
      bytes[at] = past[slot & 0xff] = bytes[at]! + past[(slot - distance) & 0xff]!;
    return bytes.length;
  };
}

async function* filtered(input: Bytes, filter: Filter, start: number): Bytes {
  let position = start;
  let rest = Buffer.alloc(0);
  for await (const chunk of input) {
    const bytes = Buffer.concat([rest, chunk]);
    const done = filter(bytes, position);
    position += done;
    rest = Buffer.from(bytes.subarray(done));
    yield bytes.subarray(0, done);
  }
  yield rest;
}

const DELTA = 3;
const FIRST_FOR_PROGRAMS = 4;

/** Undefined for a filter that is not known. */
export function unfiltered(input: Bytes, id: number, properties: Buffer): Bytes | undefined {
  if (id === DELTA && properties.length === 1) return filtered(input, delta(properties.readUInt8() + 1), 0);
  const filter = [x86(), powerPc, itanium, arm, thumb, sparc, arm64, riscV][id - FIRST_FOR_PROGRAMS];
  return filter && filtered(input, filter, properties.length === 4 ? properties.readUInt32LE() : 0);
}
