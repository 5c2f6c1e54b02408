import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { dispositionName, downloadName } from '../../../electron/engine/common/net/file-names';
import { numberedName } from '../../../shared/names';
import { publicSamples } from '../../support/samples';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const link = new URL('http://127.0.0.1/files/fallback.bin');
const onWire = (text) => Buffer.from(text).toString('latin1');
const nameFor = (header) => downloadName(header, link, link);
const samples = publicSamples('content-disposition');

describe.runIf(samples)('the public Content-Disposition cases', () => {
  const cases = samples ? JSON.parse(readFileSync(`${samples}cases.json`, 'utf8')) : [];

  test.each(cases.filter(({ valid }) => valid))('$id: $header', ({ header, filename, saveAs }) => {
    // Raw UTF-8 is read as UTF-8, as browsers do.
    const expected = /Ã/.test(header) ? Buffer.from(filename, 'latin1').toString() : filename;
    expect(dispositionName(header) ?? null).toBe(expected);
    if (saveAs) expect(nameFor(header)).toBe(saveAs);
  });

  test.each(cases.filter(({ valid }) => !valid))(
    '$id is malformed, and gives a safe name or none: $header',
    ({ header }) => {
      expect(nameFor(header)).toMatch(/^[^\\/:*?"<>|.][^\\/:*?"<>|]*$/);
    },
  );
});

test.each([
  [onWire('attachment; filename="Отчёт — 2024.pdf"'), 'Отчёт — 2024.pdf'],
  ['attachment; filename="a.txt";', 'a.txt'],
  ['attachment; filename=my report.txt', 'my report.txt'],
  ["attachment; filename=a.txt; filename*=UTF-8''%C3%A4.txt;", 'ä.txt'],
  ['attachment; filename="../../etc/passwd"', 'passwd'],
  ['attachment; filename="C:\\\\Windows\\\\a.dll"', 'a.dll'],
  ['attachment; filename=".."', 'fallback.bin'],
  ['attachment; filename=".bashrc"', 'bashrc'],
  ['attachment; filename="a:b*c?.txt. "', 'a_b_c_.txt'],
  ['attachment; filename="NUL.txt"', '_NUL.txt'],
  ["attachment; filename*=UTF-8''a%E2%80%AEgpj.exe%00", 'a_gpj.exe_'],
])('%s is saved as %s', (header, name) => {
  expect(nameFor(header)).toBe(name);
});

test('the name in the address is decoded, and a script yields to the file that it leads to', () => {
  const nameOf = (given, final = given) => downloadName(undefined, new URL(given, link), new URL(final, link));
  expect([
    nameOf('a%20b%C3%A4.zip?x=1'),
    nameOf('get.php?id=1', '/cdn/a.iso'),
    nameOf('a.iso', '/blobs/7f3a'),
    nameOf('/'),
  ]).toEqual(['a bä.zip', 'a.iso', 'a.iso', 'download']);
});

test('a number goes before the whole extension', () => {
  expect(['a.tar.gz', 'x.y/readme', '.env'].map((name) => numberedName(name, 2))).toEqual([
    'a (2).tar.gz',
    'x.y/readme (2)',
    '.env (2)',
  ]);
});

test('a name near 255 bytes is cut at a character, keeps its extension, and has room for a number', async () => {
  const w = workspace();
  const disposition = onWire(`attachment; filename="${'é'.repeat(140)}.txt"`);
  const server = await scripted((request) =>
    request.socket.end(
      `HTTP/1.1 200 OK\r\nContent-Disposition: ${disposition}\r\nContent-Length: 1\r\nConnection: close\r\n\r\nx`,
      'latin1',
    ),
  );
  expect((await w.copy(server.url('a'), server.url('b'), '.')).code).toBe(0);
  expect(w.files()).toEqual([`${'é'.repeat(123)} (2).txt`, `${'é'.repeat(125)}.txt`]);
});
