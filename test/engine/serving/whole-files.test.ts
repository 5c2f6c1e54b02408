import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { Upload } from 'tus-js-client';
import { describe, expect, test } from 'vitest';
import { has } from '../../support/processes';
import { curl, listening, rawRequest } from '../../support/serving';
import { workspace } from '../../support/workspace';

async function receiving(...flags) {
  const w = workspace();
  w.write({ 'a.txt': '0123456789', 'old.txt': 'new', 'in/old.txt': 'old' });
  const { url } = await listening(w, ['receive', 'in', ...flags]);
  const status = async (...args) => (await curl(w, url, ...args)).status;
  const byTus = (options) =>
    new Promise((onSuccess, onError) =>
      new Upload(w.read('a.txt'), { endpoint: `${url}tus`, retryDelays: [], onSuccess, onError, ...options }).start(),
    );
  return { w, url, status, byTus };
}

describe.runIf(has('curl'))('an inbox', () => {
  test('takes no piece of a file for the whole', async () => {
    const { w, url, status, byTus } = await receiving();
    expect(await status('-C', '5', '-T', 'a.txt')).toBe(400);
    for (const header of [
      'Content-Range: bytes 0-9/20',
      'Content-Range: bytes 0-9/*',
      'Content-Range: bytes 0-19/20',
      'Upload-Offset: 10',
      'Upload-Length: 20',
      'Upload-Complete: ?0',
      'Content-Type: message/byterange',
    ])
      expect(await status('-T', 'a.txt', '-H', header), header).toBe(400);
    expect([
      await status('-T', 'a.txt', '-H', 'Content-Range: bytes 0-19/20', '-H', 'Transfer-Encoding: chunked'),
      await status('-F', 'f=@a.txt', '-H', 'Content-Range: bytes 0-9/20'),
      await status('-F', 'f=@a.txt;headers="Content-Range: bytes 0-9/20"'),
      await status('-T', 'a.txt', '-H', 'Transfer-Encoding: gzip, chunked'),
    ]).toEqual([400, 400, 400, 501]);
    expect((await rawRequest(`${url}a`, 'PUT', '1.0')).head).toContain(' 411 ');
    await expect(byTus({ parallelUploads: 2 })).rejects.toThrow('part of a file');
    expect((await w.copy('a.txt', `${url}a.txt`, '--upload', 'tus')).code).toBe(1);
    expect(w.files('in')).toEqual(['old.txt']);
    expect([await status('-C', '-', '-T', 'a.txt'), String(w.read('in/a.txt'))]).toEqual([201, '0123456789']);
  });

  test('takes a range that covers the whole file', async () => {
    const { w, status } = await receiving();
    w.write({ empty: '' });
    expect([
      await status('-F', 'f=@a.txt', '-H', 'Content-Range: bytes 0-19/20'),
      await status('-F', 'f=@a.txt', '-H', 'Content-Range: bytes 0-9/10'),
      await status('-T', 'empty', '-H', 'Content-Range: bytes */0'),
    ]).toEqual([400, 201, 201]);
    expect([w.files('in'), String(w.read('in/a.txt'))]).toEqual([['a.txt', 'empty', 'old.txt'], '0123456789']);
  });

  test('keeps nothing of a body that ends early', async () => {
    const { w, url, status } = await receiving();
    const { port, pathname } = new URL(url);
    const socket = connect(port, '127.0.0.1').resume();
    socket.end(`PUT ${pathname}a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n`);
    await once(socket, 'close');
    const form = '--b\r\nContent-Disposition: form-data; name=f; filename=b\r\n\r\nhalf';
    expect(await status('-H', 'Content-Type: multipart/form-data; boundary=b', '--data-binary', form)).toBe(422);
    await expect.poll(() => w.files('in')).toEqual(['old.txt']);
  });

  test('honours conditions, and gives the reason for a taken name', async () => {
    const { w, url, status } = await receiving('--on-conflict', 'fail');
    expect([
      await status('-T', 'a.txt', '-H', 'If-Match: "x"'),
      await status('-F', 'f=@a.txt', '-H', 'If-Match: "x"'),
      await status('-T', 'old.txt', '-H', 'If-None-Match: *'),
      await status('-T', 'old.txt'),
    ]).toEqual([412, 412, 412, 409]);
    expect((await w.copy('old.txt', `${url}tus`, '--upload', 'tus')).result.error.message).toContain('already there');
    expect([w.files('in'), String(w.read('in/old.txt'))]).toEqual([['old.txt'], 'old']);
    expect(await status('-T', 'a.txt', '-H', 'If-None-Match: *')).toBe(201);
  });

  test("keeps a sender's folders inside the destination, and drops those in a name", async () => {
    const { w, byTus } = await receiving();
    for (const folder of ['trip/day 1/', '../../up', '/root\\..\\C:'])
      await byTus({ metadata: { filename: 'x/a.txt', 'sluice-folder': folder } });
    expect(w.files('in')).toEqual(['old.txt', 'root/C_/a.txt', 'trip/day 1/a.txt', 'up/a.txt']);
    w.write({ 'outside/kept': '' });
    symlinkSync('../outside', w.path('in/link'));
    await expect(byTus({ metadata: { filename: 'a.txt', 'sluice-folder': 'link/new' } })).rejects.toThrow('422');
    expect(w.files('outside')).toEqual(['kept']);
  });
});
