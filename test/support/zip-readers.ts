import { fileURLToPath } from 'node:url';
import { has, run } from './processes';

export const hasZipReaders = () => has('unzip', '7zz', 'python3', 'java', 'zip');

export const python = async (script, ...args) =>
  (await run('python3', ['-c', `import sys, zipfile\n${script}`, ...args])).stdout.trim();

const READ_ZIP = fileURLToPath(new URL('ReadZip.java', import.meta.url));
const count = (text) => text.trim().split(' ').map(Number);

/** Each reader checks every CRC. Those that can say give `[entries, bytes]`. */
export const ZIP_READERS = {
  unzip: async (zip) => void (await run('unzip', ['-tqq', zip])),
  '7-Zip': async (zip) => void (await run('7zz', ['t', '-bso0', zip])),
  Python: async (zip) =>
    count(
      await python(
        'z = zipfile.ZipFile(sys.argv[1]); assert z.testzip() is None; print(len(z.infolist()), sum(i.file_size for i in z.infolist()))',
        zip,
      ),
    ),
  // The optimising compiler would double the time of so short a run.
  Java: async (zip) => count((await run('java', ['-XX:TieredStopAtLevel=1', READ_ZIP, zip])).stdout),
};
