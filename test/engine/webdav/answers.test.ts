import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { all, foldersOf, outcome } from '../../support/folders';
import { reachDav } from '../../support/servers/dav-account';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const OK = '<status>HTTP/1.1 200 OK</status>';
const DATE = '<getlastmodified>Tue, 02 Jan 2024 03:04:05 GMT</getlastmodified>';
const entry = (href, properties, more = '') =>
  `<response><href>${href}</href>${more}<propstat><prop>${properties}</prop>${OK}</propstat></response>`;
const folder = (href) => entry(href, '<resourcetype><collection/></resourcetype>');
const file = (href, size = 3, more = '') =>
  entry(href, `<resourcetype/><getcontentlength>${size}</getcontentlength>${DATE}`, more);
const failed = (href, status) => `<response><href>${href}</href><status>HTTP/1.1 ${status} No</status></response>`;
const multistatus = (...entries) => `<multistatus xmlns="DAV:">${entries.join('')}</multistatus>`;

async function foldersOn(handle, options = { retries: 0 }) {
  const server = await scripted(handle);
  return { server, ...(await foldersOf('webdav', reachDav(server.port), { options })) };
}

/** A server whose folder /d/ has this listing, and which calls that folder `own`. */
const listing = (body, own = '/d/') =>
  foldersOn((request, response) =>
    response.writeHead(207).end(request.headers.depth === '0' ? multistatus(folder(own)) : body),
  );
const entriesOf = async ({ folders }) => (await all(folders.list('/d/'))).flatMap(({ entries }) => entries);

describe('a listing', () => {
  const usual = multistatus(folder('/d/'), file('/d/a%20b'), folder('/d/sub/'));

  test.each([
    ['with a prefix', usual.replace(/<(\/?)/g, '<$1lp1:').replace('xmlns', 'xmlns:lp1')],
    ['with no namespace', usual.replace(' xmlns="DAV:"', '')],
    ['of whole addresses', usual.replaceAll('/d/', 'http://inner:8080/d/')],
    ['of relative ones', multistatus(folder('./'), file('a%20b'), folder('./sub/'))],
    ['with a prefix of its own', usual.replaceAll('/d/', '/inner/dav/d/'), '/inner/dav/d/'],
    ['with the folder itself last', multistatus(file('/d/a b'), folder('/d//sub'), folder('/d'))],
    ['without the folder itself', multistatus(folder('/d/sub/'), file('/d/a%20b'))],
    ['with its slashes encoded', usual.replaceAll('/d/', '%2fd%2f')],
    ['laid out in lines', `\ufeff<?xml version="1.0"?>\n${usual.replace(/(<href>)(.*?)(?=<)/g, '$1\n  $2\n')}\n`],
    ['with an entry that has just gone', usual.replace('<response>', `${failed('/d/gone', 404)}$&`)],
  ])('%s is read', async (_how, body, own = undefined) => {
    expect(await (await listing(body, own)).names('d/')).toEqual(['a b', 'sub/']);
  });

  test('has its names decoded however they were encoded', async () => {
    const names = {
      '%c3%a9': 'é',
      ü: 'ü',
      '100%': '100%',
      '%2541': '%41',
      'a+b#c?d': 'a+b#c?d',
      'x&amp;y': 'x&y',
      '<![CDATA[<z>]]>': '<z>',
    };
    const body = multistatus(folder('/%64/'), ...Object.keys(names).map((name) => file(`/d/${name}`)));
    expect(await (await listing(body)).names('d/')).toEqual(Object.values(names).sort());
  });

  test('takes properties only from the groups that have them, and marks what cannot be reached', async () => {
    const absent = '<propstat><prop><getcontentlength/></prop><status>HTTP/1.1 404 Not Found</status></propstat>';
    const body = multistatus(
      folder('/d/'),
      file('/d/a', 7, absent),
      failed('/d/secret', 403),
      file('/d/caf%e9'),
      file('/d/..%2Fup'),
    );
    expect(await entriesOf(await listing(body))).toMatchObject([
      { name: 'a', size: 7, modified: Date.UTC(2024, 0, 2, 3, 4, 5) },
      { name: 'secret', unreachable: expect.stringContaining('403') },
      { unreachable: 'its name is not UTF-8' },
      { unreachable: 'its name is unsafe' },
    ]);
  });

  test.each([
    ['is cut short', usual.slice(0, usual.lastIndexOf('<response>')), 'connection-lost'],
    ['has no body', '', 'connection-lost'],
    ['has no entries', multistatus(), 'bad-reply'],
    ['is followed by an error', `${multistatus(folder('/d/'))}Internal Server Error`, 'bad-reply'],
    ['is a web page', '<!DOCTYPE html><html><body>Sign in</body></html>', 'bad-reply'],
    ['is of another folder', multistatus(folder('/e/'), file('/e/a')), 'bad-reply'],
    ['refuses the folder itself', multistatus(failed('/d/', 403)), 'permission-denied'],
  ])('fails if it %s', async (_how, body, code) => {
    expect(await outcome(entriesOf(await listing(body)))).toBe(code);
  });

  test('is asked for uncompressed', async () => {
    const { names } = await foldersOn(({ headers }, response) =>
      response.writeHead(207).end(headers['accept-encoding'] === 'identity' ? usual : gzipSync(usual)),
    );
    expect(await names('d/')).toEqual(['a b', 'sub/']);
  });

  test('that broke off is asked for again', async () => {
    const { names } = await foldersOn(
      (_request, response, number) => response.writeHead(207).end(number === 1 ? usual.slice(0, -60) : usual),
      {},
    );
    expect(await names('d/')).toEqual(['a b', 'sub/']);
  });
});

test('a redirect that adds a slash is followed at the address that was used, and any other is named', async () => {
  const { folders } = await foldersOn(({ url }, response) =>
    url === '/d/'
      ? response.writeHead(207).end(multistatus(folder('/inner/d/')))
      : response.writeHead(301, { location: url === '/d' ? '/inner/d/' : '/login' }).end(),
  );
  expect(await folders.stat('/d')).toMatchObject({ folder: true });
  await expect(folders.stat('/e')).rejects.toThrow(/points to .*login/);
});

test.each([
  [200, 'bad-reply', 'no WebDAV server'],
  [405, 'bad-reply', 'no WebDAV server'],
  [501, 'bad-reply', 'no WebDAV server'],
  [403, 'permission-denied', 'no permission'],
  [423, 'file-error', 'locked'],
])('a %i is %s', async (status, code, words) => {
  const { folders } = await foldersOn((_request, response) =>
    response.writeHead(status, { 'content-type': 'text/html' }).end('<html>Hello</html>'),
  );
  await expect(folders.stat('/d')).rejects.toMatchObject({ code, message: expect.stringContaining(words) });
});

test('an upload that is answered before its end is not taken for whole', async () => {
  const w = workspace();
  const server = await scripted(({ method, url }, response) => {
    if (method !== 'PROPFIND') return response.writeHead(201).end();
    return url === '/' ? response.writeHead(207).end(multistatus(folder('/'))) : response.writeHead(404).end();
  });
  const running = w.launch(['copy', '--json', '-', reachDav(server.port).url('a.bin')]);
  running.child.stdin.write(noise(400_000));
  const { result } = await running.ended;
  expect(result.error.message).toContain('answered before it had all');
  expect(server.requests.filter(({ headers }) => headers.destination?.endsWith('a.bin'))).toEqual([]);
});

test('a 500 for an upload names a full disk as a possible cause', async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const server = await scripted(({ method, url }, response) => {
    if (method !== 'PROPFIND') return response.writeHead(method === 'PUT' ? 500 : 201).end();
    return url === '/' ? response.writeHead(207).end(multistatus(folder('/'))) : response.writeHead(404).end();
  });
  const { result } = await w.copy('a', reachDav(server.port).url(), '--retries', '0');
  expect(result.error).toMatchObject({ code: 'server-error', message: expect.stringContaining('full disk') });
});

describe('a download', () => {
  const data = noise(300_000);
  async function download(serve, described = file('/a.bin', data.length)) {
    const w = workspace();
    let gets = 0;
    const server = await scripted((request, response) =>
      request.method === 'PROPFIND'
        ? response.writeHead(207).end(multistatus(described))
        : serve(request, response, request.method === 'GET' && ++gets),
    );
    const { result } = await w.copy(reachDav(server.port).url('a.bin'), 'out/');
    const asked = server.requests.filter(({ method }) => method === 'GET').map(({ headers }) => headers);
    return { w, result, asked };
  }

  test.each([
    ['serves ranges', {}],
    ['ignores them', { range: null }],
  ])('goes on after a break where the server %s', async (_how, faults) => {
    const { w, asked } = await download((request, response, number) =>
      serveFile(request, response, data, { ...faults, ...(number === 1 && { cutAfter: 100_000 }) }),
    );
    expect(sha256(w.read('out/a.bin'))).toBe(sha256(data));
    expect(asked.at(-1)).toMatchObject({ range: 'bytes=100000-299999', 'accept-encoding': 'identity' });
  });

  test('needs no size in the listing', async () => {
    const { w } = await download((_request, response) => response.end(data), entry('/a.bin', DATE));
    expect(sha256(w.read('out/a.bin'))).toBe(sha256(data));
  });

  test.each([
    ['compressed', { 'content-encoding': 'gzip' }, gzipSync(data)],
    ['a web page', { 'content-type': 'text/html' }, Buffer.alloc(data.length + 1)],
    ['more than is listed, with no length', {}, Buffer.alloc(data.length + 1)],
  ])('is not saved when it comes as %s', async (_what, headers, body) => {
    const { w, result } = await download((_request, response) => response.writeHead(200, headers).end(body));
    expect([result.error.code, w.files().filter((name) => name.endsWith('a.bin'))]).toEqual(['bad-reply', []]);
  });
});
