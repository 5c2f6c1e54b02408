import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sluiceHome } from '../../electron/engine/main-thread/home';
import { writeLog } from '../../electron/engine/main-thread/log-file';
import { isAlive } from '../../electron/engine/main-thread/queue/lease';
import { readAddress } from '../../shared/job/addressing';
import { parseLinks } from '../../shared/job/pasted';
import { baseName, staysInside } from '../../shared/names';
import { workspace } from '../support/workspace';

test('Windows paths are paths, and each platform has its own state folder', () => {
  for (const path of ['C:\\data\\a.csv', 'C:/data/a.csv', '\\\\server\\share\\a.csv'])
    expect([readAddress(path, 'source', []), baseName(path), staysInside(path)]).toEqual([
      { kind: 'file', path },
      'a.csv',
      false,
    ]);
  expect(sluiceHome({ APPDATA: 'Roaming' }, 'win32')).toBe(join('Roaming', 'Sluice'));
  expect(sluiceHome({}, 'darwin')).toMatch(/Library.Application Support.Sluice$/);
});

test('a lease from before the last boot is dead, even if its process id is in use', () => {
  expect([isAlive(`app ${process.pid} 1000 x`), isAlive(`app ${process.pid} 00000000-1 x`)]).toEqual([false, false]);
});

test.each([
  ["curl 'http://h/a?x=1&y=2' -H $'X: it\\'s' -b 'c=1' --compressed", { X: "it's", Cookie: 'c=1' }],
  ['curl ^"http://h/a?x=1^&y=2^" ^\r\n  -H ^"X: ^\\^"q^\\^"^"', { X: '"q"' }],
])('a curl command of bash or cmd.exe is read: %s', (command, headers) => {
  expect(parseLinks(command)).toEqual([{ kind: 'http', url: 'http://h/a?x=1&y=2', headers }]);
});

test('the log rotates, and holds no password, query or token', () => {
  const { folder } = workspace();
  writeLog(folder, 'x'.repeat(2 ** 20));
  writeLog(folder, `from http://ann:pw@h/a?sig=1 to http://h/${'ab'.repeat(16)}/tus\nforged line`);
  expect(readFileSync(join(folder, 'sluice.log'), 'utf8')).toMatch(
    /^\S+ from http:\/\/h\/a to http:\/\/h\/\[hidden]\/tus forged line\n$/,
  );
  expect(statSync(join(folder, 'sluice.log.1')).size).toBeGreaterThan(2 ** 20);
});
