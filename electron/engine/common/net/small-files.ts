import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { readUpTo } from '../stream/chunks';

/** A text file's bytes, without a BOM and with UTF-16 turned into UTF-8. Undefined if it has more than `limit`. */
export async function readSmallFile(path: string, limit: number, signal: AbortSignal): Promise<Buffer | undefined> {
  const bytes = await readUpTo(createReadStream(path, { signal }), limit + 1);
  if (bytes.length > limit) return undefined;
  const start = bytes.toString('hex', 0, 3);
  const wide = /^(fffe|..00)/.test(start) ? 'utf-16le' : /^(feff|00)/.test(start) ? 'utf-16be' : undefined;
  if (wide) return Buffer.from(new TextDecoder(wide).decode(bytes));
  return bytes.subarray(start === 'efbbbf' ? 3 : 0);
}

export const utf8OrLatin1 = (bytes: Buffer) => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
