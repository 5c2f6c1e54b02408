// What sources hold. A file is a list of `{ seed, rows }` stretches, so that it can be changed in part.
import { execFileSync } from 'node:child_process';
import { crc32 } from 'node:zlib';
import { noise } from '../data';

/** Lines of one length let the model say where a cut falls without reading them. */
export const LINE_BYTES = 64;
const HEADER = `${'left'.padEnd(31, '_')},${'right'.padEnd(31, '_')}\n`;

function lines(count, seed) {
  const text = Buffer.from(noise((count * LINE_BYTES) / 2, seed).toString('hex'), 'latin1');
  for (let at = 0; at < text.length; at += LINE_BYTES) [text[at + 31], text[at + LINE_BYTES - 1]] = [0x2c, 0x0a];
  return text;
}

/** A valid CSV. Two accounts get the same size and no row in common. */
export const table = (stretches, account = '') =>
  Buffer.concat([Buffer.from(HEADER), ...stretches.map(({ seed, rows }) => lines(rows, `${account} ${seed}`))]);

export const recordsOf = (csv) =>
  csv
    .toString()
    .split('\n')
    .slice(1, -1)
    .map((row) => ({ row }));

export const ndjsonOf = (csv) =>
  Buffer.from(
    recordsOf(csv)
      .map((record) => `${JSON.stringify(record)}\n`)
      .join(''),
  );

export const multipartOf = (files) =>
  Buffer.concat([
    ...[...files].flatMap(([name, bytes]) => [
      Buffer.from(`--edge\r\nContent-Disposition: attachment; filename="${name}"\r\n\r\n`),
      bytes,
      Buffer.from('\r\n'),
    ]),
    Buffer.from('--edge--\r\n'),
  ]);

/** By the real program, or not at all. */
export const compressed = (input, program) =>
  program ? execFileSync(program, ['-1', '-c'], { input, maxBuffer: 2 ** 26 }) : input;

function words(...values) {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

/** Uncompressed and of one date, so that an edit changes neither a size nor a time in it. */
export function zipOf(files) {
  const [members, directory] = [[], []];
  const version = Buffer.from([20, 0]);
  let offset = 0;
  for (const [name, bytes] of files) {
    const facts = Buffer.concat([version, words(0, 0x50210000, crc32(bytes), bytes.length, bytes.length, name.length)]);
    members.push(Buffer.concat([words(0x04034b50), facts, Buffer.from(name), bytes]));
    directory.push(words(0x02014b50), version, facts, Buffer.alloc(10), words(offset), Buffer.from(name));
    offset += members.at(-1).length;
  }
  const listing = Buffer.concat(directory);
  const end = words(0x06054b50, 0, files.size * 0x10001, listing.length, offset);
  return Buffer.concat([...members, listing, end, Buffer.alloc(2)]);
}
