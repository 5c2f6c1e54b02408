/** Zips made byte by byte, with whatever oddity a test asks for, and the unzip step run in this thread. */
import { crc32, deflateRawSync } from 'node:zlib';
import { entryOf, singleSource } from '../../electron/engine/common/stream/entries';
import { unzipStage } from '../../electron/engine/steps/unzip/stage';
import { collect } from './context';
import { stepContext } from './packing';

export const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
export const u16 = (...values) => Buffer.from(Uint16Array.from(values).buffer);
export const u32 = (...values) => Buffer.from(Uint32Array.from(values).buffer);
export const u64 = (...values) => Buffer.from(BigUint64Array.from(values, BigInt).buffer);
export const field = (id, ...parts) => join(u16(id, join(...parts).length), ...parts);

/** A member's header and data, what follows them, and its record in the directory. `stated` overrides that record. */
export function memberParts({ name, data = '', method = 0, descriptor, extra = '', host = 0, ...more }) {
  const { flags = descriptor === undefined ? 0 : 8, attributes = 0, dosTime = 0x58216000, stated } = more;
  const [rawName, content] = [Buffer.from(name), Buffer.from(data)];
  const packed = method === 8 ? deflateRawSync(content) : content;
  const facts = { crc: crc32(content), packedSize: packed.length, size: content.length, ...more.facts };
  const sizes = ({ crc, packedSize, size }) => u32(crc, packedSize, size);
  const start = join(u16(20, flags, method), u32(dosTime));
  const lengths = u16(rawName.length, extra.length);
  return {
    body: join('PK\x03\x04', start, flags & 8 ? u32(0, 0, 0) : sizes(facts), lengths, rawName, extra, packed),
    after: descriptor === undefined ? join() : join(descriptor, sizes(facts)),
    record(offset) {
      const all = { ...facts, offset, extra, ...stated?.({ ...facts, offset }) };
      const rest = join(u16(rawName.length, all.extra.length, 0, 0, 0), u32(attributes, all.offset));
      return join('PK\x01\x02', u16(20 + 256 * host), start, sizes(all), rest, rawName, all.extra);
    },
  };
}

export function endRecord({ count, size, offset, disk = 0, comment = '', commentLength = comment.length }) {
  return join('PK\x05\x06', u16(disk, disk, count, count), u32(size, offset), u16(commentLength), comment);
}

export function zip64End({ count, size, offset }, { disks = 1, disk = 0, at = offset + size, more = '' } = {}) {
  const wide = join('PK\x06\x06', u64(44 + more.length), u16(45, 45), u32(0, 0), u64(count, count, size, offset), more);
  const locator = join('PK\x06\x07', u32(0), u64(at), u32(disks));
  return join(wide, locator, endRecord({ count: -1, size: -1, offset: -1, disk }));
}

/** Offsets count `before`. `end` makes all that follows the directory. */
export function zipOf(members, { before = '', beforeDirectory = '', end = endRecord } = {}) {
  let offset = before.length;
  const [bodies, records] = [[], []];
  for (const { body, after, record } of members.map(memberParts)) {
    bodies.push(body, after);
    records.push(record(offset));
    offset += body.length + after.length;
  }
  const directory = Buffer.concat(records);
  const facts = { count: members.length, size: directory.length, offset: offset + beforeDirectory.length };
  return join(before, Buffer.concat(bodies), beforeDirectory, directory, end(facts));
}

/** `reads` gathers the spans that were asked for. */
export function itemOf(bytes, { name = 'a.zip', local = true, reads = [] } = {}) {
  async function* read({ start, end }) {
    if (start < 0 || end > bytes.length) throw new RangeError(`read ${start} to ${end} of ${bytes.length}`);
    reads.push({ start, end });
    yield Buffer.from(bytes.subarray(start, end));
  }
  return { name, size: bytes.length, ranges: { local, read } };
}

/** `files` holds a file's text, `/` for a folder, and `-> target` for a link. */
export async function unzipped(zip, options = {}, { content = textOf, saved = new Map() } = {}) {
  const log = [];
  const state = { get: async (key) => saved.get(key), set: async (key, value) => void saved.set(key, value) };
  const context = { ...stepContext(), state, nextTakesLinks: true, log: (line) => log.push(line) };
  const source = singleSource(entryOf(Buffer.isBuffer(zip) ? itemOf(zip) : zip));
  const [files, items] = [{}, []];
  for await (const entry of unzipStage(options, context, { many: 'no' })(source.list())) {
    const item = await entry.load();
    items.push({ ...item, key: entry.key });
    files[item.name] = item.folder ? '/' : item.link ? `-> ${item.link}` : await content(item);
    await entry.settled('done');
  }
  return { files, items, log };
}

const textOf = async (item) => (await collect(item.read())).toString('latin1');
