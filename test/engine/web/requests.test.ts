import { expect, test } from 'vitest';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

test("headers go as they were spelled, without those that were emptied or are the connection's", async () => {
  const server = await scripted((_request, response) => response.end('a'));
  const command = `curl ${server.url('a')} -H 'X-API-KEY: k' -H 'apikey: l' -H 'User-Agent:'`;
  expect((await workspace().copy(command, '.', '-H', 'Expect: 100-continue')).code).toBe(0);
  const names = server.requests[0].rawHeaders.filter((_text, index) => index % 2 === 0);
  expect(names.sort()).toEqual(['Accept', 'Accept-Encoding', 'Connection', 'Host', 'X-API-KEY', 'apikey']);
});

test('a password that breaks its link is not shown, and the message says how to write it', async () => {
  const { code, stderr } = await workspace().sluice(['copy', 'http://ann:se#cret@127.0.0.1:9/a', '.']);
  expect([code, stderr.includes('write # as %23'), stderr.includes('cret')]).toEqual([2, true, false]);
});
