import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { has } from '../../support/processes';
import { startTinyproxy } from '../../support/servers/proxies';
import { tusServer } from '../../support/servers/receivers';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const ways = ({ requests }) => [...new Set(requests.map(({ headers }) => /tinyproxy/.test(headers.via)))];

describe.runIf(has('tinyproxy'))('a proxy with a password carries every request', () => {
  test('of a tus upload', async () => {
    const [proxy, server, w, data] = [await startTinyproxy(true), await tusServer(), workspace(), noise(300_000)];
    w.write({ 'a.bin': data });
    await w.copy('a.bin', server.url('files'), '--upload', 'tus', '--proxy', proxy.address());
    expect([sha256(server.files.get('a.bin')), ways(server)]).toEqual([sha256(data), [true]]);
  });

  test('of a paged API', async () => {
    const [proxy, w] = [await startTinyproxy(true), workspace()];
    const server = await scripted(({ url }, response) =>
      response.writeHead(200, url === '/1' ? { link: '</2>; rel="next"' } : {}).end(JSON.stringify([{ url }])),
    );
    await w.copy(server.url('1'), 'all.csv', '--pages', 'link', '--proxy', proxy.address());
    expect([String(w.read('all.csv')).trim().split(/\s+/), ways(server)]).toEqual([['url', '/1', '/2'], [true]]);
  });
});
