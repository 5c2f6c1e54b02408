import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { Reply } from '../../electron/engine/common/net/reply';
import { Site } from '../../electron/engine/common/net/site';
import { Link } from '../../electron/engine/places/http/link';
import { collect, stepContext } from './context';

export function fileWith(content) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'file'), content);
  return join(folder, 'file');
}

/**
 * A run whose requests reach no network, for rules about names, schemes and ports that loopback cannot have.
 * `answer(request)` gives `[status, headers]`, or nothing for a 200.
 */
export function paperWeb(answer = () => undefined, { netrc = '', ...setup } = {}) {
  vi.stubEnv('NETRC', fileWith(netrc));
  onTestFinished(() => vi.unstubAllEnvs());
  const { context, log } = stepContext(setup);
  const requests = [];
  async function send({ url, headers, body, ...rest }) {
    const text = body?.[Symbol.asyncIterator] ? String(await collect(body)) : body;
    const present = Object.entries(headers)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name.toLowerCase(), value]);
    const request = { ...rest, href: url.origin + rest.path, headers: Object.fromEntries(present), body: text };
    requests.push(request);
    const [status, replyHeaders = {}] = (await answer(request)) ?? [200];
    const reply = new Reply(status, replyHeaders, { pause() {}, resume() {}, abort() {} });
    reply.end({});
    return reply;
  }
  context.shared('http', () => ({ send, close() {} }));
  return {
    log,
    requests,
    sent: (name) => requests.map(({ headers }) => headers[name]),
    site: (url, spec) => new Site({ url, ...spec }, context),
    link: (url, spec) => new Link({ url, ...spec }, context),
    /** The error of a download from this link, if it is refused. */
    async refusal(url, spec) {
      const link = new Link({ url, ...spec }, context);
      const reply = await link.get({}, context.signal);
      return reply.ok ? undefined : link.refusal(reply);
    },
  };
}

/** Redirects the requests in turn: each step is a Location, or `[Location, headers, status]`. */
export function chain(...steps) {
  return () => {
    const [location, headers, status = 302] = [steps.shift()].flat();
    return location === undefined ? undefined : [status, { location, ...headers }];
  };
}
