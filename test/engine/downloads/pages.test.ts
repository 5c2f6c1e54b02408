import { readFileSync } from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { httpSource } from '../../../electron/engine/places/http/source';
import { collect, stepContext } from '../../support/context';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const PAGE = '<!DOCTYPE html><html><head><title>Files</title></head><body><a href="/real">Download</a></body></html>';
const HTML = { 'content-type': 'text/html; charset=utf-8' };
const PLAIN = { 'content-type': 'text/plain' };
const attached = (name) => ({ ...HTML, 'content-disposition': `attachment; filename="${name}"` });

async function outcomeOf(path, headers, body = PAGE, more = {}) {
  const server = await scripted((request, response) => {
    const [, location] = request.url.split('/go');
    if (location) response.writeHead(302, { location }).end();
    else response.writeHead(200, headers).end(body);
  });
  const { context, log } = stepContext();
  try {
    for await (const entry of (await httpSource({ kind: 'http', url: server.url(path), ...more }, context)).list()) {
      const item = await entry.load();
      expect(await collect(item.read())).toEqual(Buffer.from(body));
      await item.close?.();
    }
    return log.some((line) => line.includes('web page')) ? 'warned' : 'saved';
  } catch (error) {
    if (error.code === 'link-dead' && error.message.includes('web page')) return 'refused';
    throw error;
  }
}

test.for([
  ['blob/main/model.safetensors', HTML],
  ['blob/main/install.sh', HTML],
  ['blob/main/README.md', HTML],
  ['a.7z.001', HTML],
  ['a.zip', { 'content-type': 'application/zip' }],
  ['a.zip', {}],
  ['a.csv', PLAIN],
  ['files/a.iso/download', HTML],
  ['get.php?file=a.zip', HTML],
  ['go/cdn/a.zip', HTML],
  ['a.zip?/go/error.html', HTML],
  ['get?/go/sso/start', HTML],
  ['get', attached('a.pdf')],
  ['get', attached('a.zip'), '<br />\n<b>Warning</b>: readfile(): failed to open stream'],
  ['a.zip', HTML, `\ufeff${'\r\n'.repeat(2000)}<!-- ${'x'.repeat(900)} -->${PAGE}`],
  ['a.zip', {}, '<?xml version="1.0"?>\n<html xmlns="http://www.w3.org/1999/xhtml"></html>'],
  ['a.zip', HTML, Buffer.from(`\ufeff${PAGE}`, 'utf16le')],
  ['a.zip', { ...HTML, 'content-encoding': 'gzip' }, gzipSync(PAGE)],
  ['a.zip', { 'content-encoding': 'br' }, brotliCompressSync(PAGE)],
  ['get', HTML, PAGE, { saveAs: 'in/a.zip' }],
  ['uc?id=1&export=download', HTML],
  ['s/abc?dl=1', HTML],
  ['a.zip', HTML, '<section><h4>Gone</h4></section>'],
  ['a.pdf', HTML, 'This link has expired.\n'],
])('a page at %s with %j is refused', async (row) => {
  expect(await outcomeOf(...row)).toBe('refused');
});

test.for([
  ['about', HTML],
  ['index.php?q=report.pdf', HTML],
  ['abs/2401.12345', HTML],
  ['whois/example.com', HTML],
  ['wiki/Node.js', HTML],
  ['a.zip', attached('contents.html')],
  ['a.zip', HTML, 'PK\x03\x04 a zip that is called HTML'],
  ['a.gpx', HTML, '<?xml version="1.0"?><gpx version="1.1"></gpx>'],
  ['export', attached('table.xls')],
  ['raw/App.vue', PLAIN],
  ['raw/README.md', PLAIN, '<div align="center">Title</div>'],
  ['a.csv', PLAIN, '<p>one</p>,2\n'],
  ['a.zip', HTML, PAGE, { saveAs: 'page.html' }],
  ['empty.zip', HTML, ''],
  ['a.csv', HTML, 'first name,age\n'],
  ['a.pdf', HTML, '%PDF-1.4 a short one'],
  ['index.html?dl=1', HTML],
  ['en/download', HTML],
])('what %s gives with %j is saved', async (row) => {
  expect(await outcomeOf(...row)).toBe('saved');
});

test.for(['users/john.doe', 'download.php?id=7'])(
  'a page at %s, which may mean a file, brings a warning',
  async (path) => {
    expect(await outcomeOf(path, HTML)).toBe('warned');
  },
);

test("the destination's name counts, and a page can be kept on purpose", async () => {
  const w = workspace();
  const server = await scripted((_request, response) => response.writeHead(200, HTML).end(PAGE));
  const copy = async (...words) => (await w.copy(server.url(words.shift()), ...words)).result;
  const [named, packed, zipped, kept] = await Promise.all([
    copy('get', 'model.gguf'),
    copy('get', 'a.csv.gz', '--gzip'),
    copy('get', 'pages.zip', '--zip'),
    copy('a.js', '.', '--keep-pages'),
  ]);
  expect([named.error.message, packed.error.code]).toEqual([expect.stringContaining('add --keep-pages'), 'link-dead']);
  expect([zipped.state, kept.state, w.files()]).toEqual(['done', 'done', ['a.js', 'pages.zip']]);
  expect(readFileSync(w.path('a.js'), 'utf8')).toBe(PAGE);
});
