import { createCipheriv, createHash } from 'node:crypto';
import { createReadStream, createWriteStream, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { sampleRows } from '../../electron/engine/places/sample/rows';

const noiseCipher = (seed) =>
  createCipheriv('aes-256-ctr', createHash('sha256').update(String(seed)).digest(), Buffer.alloc(16));

/** Bytes that do not compress, the same for the same seed. */
export const noise = (length, seed = 0) => noiseCipher(seed).update(Buffer.alloc(length));

export async function writeNoise(path, length, seed = 0) {
  const [cipher, zeros] = [noiseCipher(seed), Buffer.alloc(2 ** 20)];
  function* chunks() {
    for (let left = length; left > 0; left -= zeros.length) yield cipher.update(zeros.subarray(0, left));
  }
  await pipeline(chunks(), createWriteStream(path));
  return path;
}

/** The sample job's seven typed columns. */
export async function writeOrders(path, bytes) {
  await pipeline(sampleRows(bytes), createWriteStream(path));
  return path;
}

export const sha256 = (data) => createHash('sha256').update(data).digest('hex');

export async function sha256OfFile(path) {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) hash.update(chunk);
  return hash.digest('hex');
}

/** Writes `{ 'a/b.txt': 'text' }` under a folder. */
export function writeTree(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Every file under a folder, hidden and partial ones too. */
export function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => !entry.isDirectory());
  return entries.map((entry) => relative(folder, join(entry.parentPath, entry.name))).sort();
}

/** The text of every file under a folder, by name. */
export const textsIn = (folder) =>
  Object.fromEntries(filesIn(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
