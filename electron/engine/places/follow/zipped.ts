/** A rotated file as Log4j, Logback and NLog pack it: a zip with one deflated member. */
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { SluiceError } from '../../../../shared/errors';
import { KiB } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import { type About, decode } from '../../common/formats/codecs';

const HEADER_BYTES = 30;
const DIRECTORY_REACH = 4 * KiB;

export const isZipped = (start: Buffer) => /^504b0304.{8}0800/.test(start.toString('hex'));

export async function* unzipped(bytesFrom: (position: number) => Bytes, size: number, about: About): Bytes {
  let crc = 0;
  for await (const header of bytesFrom(0)) {
    if (header.length < HEADER_BYTES) break;
    const start = HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28);
    for await (const chunk of decode('deflate', bytesFrom(start), about)) {
      crc = crc32(chunk, crc);
      yield chunk;
    }
    break;
  }
  // The last record of the directory is of the first member only if there is no other.
  const end = await buffer(bytesFrom(Math.max(0, size - DIRECTORY_REACH)));
  const record = end.lastIndexOf('PK\x01\x02', -46);
  if (record < 0 || end.readUInt32LE(record + 16) !== crc)
    throw new SluiceError('invalid-archive', `${about.name} is damaged, or holds more than one file.`);
}
