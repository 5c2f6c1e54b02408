import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MultipartReader } from '../../../electron/engine/common/formats/multipart';
import { collect } from '../../support/context';
import { noise, sha256 } from '../../support/data';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

async function bodiesOf(text, step = text.length, maxParts = 100) {
  async function* chunks() {
    for (let at = 0; at < text.length; at += step) yield Buffer.from(text.slice(at, at + step), 'latin1');
  }
  const bodies = [];
  for await (const { body } of new MultipartReader(chunks(), 'b', 'It', maxParts).parts())
    bodies.push((await collect(body)).toString('latin1'));
  return bodies;
}

test('parts come out exactly, cut anywhere, however nearly they hold the boundary', async () => {
  const body = fc
    .string({ unit: fc.constantFrom('\r\n', '\r', '\n', '--', '--b', '-', 'x', ' '), maxLength: 10 })
    .filter((text) => !/(^|\r\n)--b(--(\s|$)|[ \t]*(\r?\n|\r?$))/.test(text));
  await fc.assert(
    fc.asyncProperty(
      fc.array(body, { minLength: 1, maxLength: 4 }),
      fc.integer({ min: 1, max: 12 }),
      fc.constantFrom('', '\r\n', '\r\nepilogue'),
      async (bodies, step, ending) => {
        expect(
          await bodiesOf(
            `preamble${bodies.map((text) => `\r\n--b \r\nX: 1\r\n\r\n${text}`).join('')}\r\n--b--${ending}`,
            step,
          ),
        ).toEqual(bodies);
      },
    ),
    { seed: 2046, numRuns: 1500 },
  );
});

test('bare line feeds are read, and the limits hold', async () => {
  expect(await bodiesOf('--b\n\none\n--b\nX: 1\n\ntwo\n--b--\n', 3)).toEqual(['one', 'two']);
  await expect(bodiesOf(`--b\r\nX: ${'x'.repeat(20_000)}\r\n\r\n\r\n--b--`)).rejects.toThrow('16 KB of headers');
  await expect(bodiesOf(`${'--b\r\n\r\nx\r\n'.repeat(3)}--b--`, 5, 2)).rejects.toThrow('more than 2 parts');
});

test('--parts names and decodes each part, and a missing closing boundary is a failure', async () => {
  const data = noise(900_000);
  const parts = [
    'Content-Disposition: attachment;\r\n filename="../a.txt"\r\n\r\none',
    `Content-Type: image/png\r\nContent-Transfer-Encoding: BASE64\r\n\r\n${data.toString('base64').replace(/.{76}/g, '$&\r\n')}`,
    'Content-Transfer-Encoding: quoted-printable\r\n\r\ncaf=C3=A9=\r\n!',
  ];
  const body = `preamble${parts.map((part) => `\r\n--a b:c\r\n${part}`).join('')}`;
  const server = await scripted((request, response) =>
    response
      .writeHead(200, { 'content-type': 'multipart/related; type="x"; boundary="a b:c"' })
      .end(request.url === '/cut' ? body : `${body}\r\n--a b:c--\r\n`),
  );
  const w = workspace();
  expect((await w.copy(server.url('whole'), 'out', '--parts')).code).toBe(0);
  expect(w.files('out')).toEqual(['a.txt', 'part-000002.png', 'part-000003.txt']);
  expect([sha256(w.read('out/part-000002.png')), String(w.read('out/part-000003.txt'))]).toEqual([
    sha256(data),
    'café!',
  ]);
  const { code, result } = await w.copy(server.url('cut'), 'cut', '--parts');
  expect([code, result.error.message, w.files('cut')]).toEqual([
    3,
    expect.stringContaining('closing boundary'),
    ['a.txt', 'part-000002.png'],
  ]);
});
