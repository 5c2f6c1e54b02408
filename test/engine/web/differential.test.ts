/** Chromium, curl and Sluice are given the same replies. Whatever both of the others fetch, Sluice must. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ReplyMender } from '../../../electron/engine/common/net/mending/replies';
import { cleanEnv } from '../../support/command';
import { sha256 } from '../../support/data';
import { HANG_MS } from '../../support/hang';
import { has, start } from '../../support/processes';
import { workspace } from '../../support/workspace';
import { FILE, UNREADABLE, WHOLE, WRONG } from './replies';
import { SITES } from './sites';

const asSite = ([name, reply, words]) => ({ name, answer: () => reply, words });
const GOOD = [...WHOLE.map(asSite), ...SITES.map(([name, answer, path]) => ({ name, answer, path }))];
const ROWS = [...GOOD, ...UNREADABLE.map(asSite), ...WRONG.map(asSite)];
const RIGHT = sha256(FILE);
const TABS = 4;

/** Serves each row in a folder of its own, on two origins, and hangs up after each reply unless `staysOpen(reply)`. */
async function serve(staysOpen = (_reply) => false) {
  const requests = ROWS.map(() => 0);
  const listen = async () => {
    const server = createServer((socket) => {
      let head = '';
      socket
        .on('error', () => {})
        .on('data', (data) => {
          head += data.toString('latin1');
          if (socket.writableEnded || !head.endsWith('\r\n\r\n')) return;
          const [, top, index, path] = /^GET (\/(\d+)\/)([^ ]*)/.exec(head) ?? [];
          if (!top) return void socket.end();
          requests[index]++;
          const reply = ROWS[index].answer({ top, path, head, other: origins[1] + top });
          head = '';
          socket[staysOpen(reply) ? 'write' : 'end'](reply, 'latin1');
        });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return `http://127.0.0.1:${server.address().port}`;
  };
  const origins = [await listen(), await listen()];
  return { requests, links: ROWS.map(({ path = 'a.bin' }, index) => `${origins[0]}/${index}/${path}`) };
}

/** Each of these gives, for each link, the hash of what was fetched, or else why nothing was. */
async function bySluice(links, ...more) {
  const w = workspace();
  w.write({ list: links.map((link, index) => `${link}\n  out=${index}\n`).join('') });
  const { result } = await w.copy('--input-list', 'list', 'out/', ...more);
  const failures = new Map(result.failures?.map(({ name, error }) => [name, error]));
  return links.map((_link, index) => failures.get(String(index)) ?? sha256(w.read(`out/${index}`)));
}

async function byCurl(links) {
  const w = workspace();
  const outcomes = [];
  for (const link of links) {
    const words = ['-q', '-gfsL', '--compressed', '-b', '', '-o', 'file', link];
    w.write({ file: '' });
    const { code } = await start('curl', words, { cwd: w.folder, env: cleanEnv(w.home) }).ended;
    outcomes.push(code === 0 ? sha256(w.read('file')) : { code });
  }
  return outcomes;
}

async function byChromium(links) {
  const { chromium } = await import('@playwright/test');
  const w = workspace();
  const browser = await chromium.launch({
    executablePath: String(execFileSync('which', ['chromium'])).trim(),
    downloadsPath: w.folder,
    args: [
      '--disable-background-networking',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
  onTestFinished(() => browser.close());
  const [outcomes, waiting] = [[], links.entries()];
  const context = await browser.newContext();
  context.setDefaultTimeout(HANG_MS);
  const newTab = () => context.newPage();
  async function work() {
    let tab = await newTab();
    for (const [index, link] of waiting) {
      const begun = new Promise((resolve) => tab.once('download', resolve));
      const error = await tab.goto(link, { waitUntil: 'commit' }).then(
        () => 'shown',
        ({ message }) => /net::(?!ERR_ABORTED)\w+/.exec(message)?.[0],
      );
      const failure = error ?? (await (await begun).failure());
      outcomes[index] = failure ? { failure } : sha256(readFileSync(await (await begun).path()));
      // An error page may still be loading.
      if (error) tab = await tab.close().then(newTab);
    }
  }
  await Promise.all(Array.from({ length: TABS }, work));
  return outcomes;
}

const named = (outcomes) => Object.fromEntries(outcomes.map((outcome, index) => [ROWS[index].name, outcome]));

test('every sloppy reply gives the file at the first request, or a refusal with its cause', async () => {
  const { links, requests } = await serve();
  // Two jobs, since a result lists only its first 20 failures.
  const halves = [links.slice(0, -WRONG.length), links.slice(-WRONG.length)];
  const outcomes = (await Promise.all(halves.map((half) => bySluice(half, '--retries', '0')))).flat();
  expect(named(outcomes.map((outcome) => outcome.message ?? outcome))).toEqual(
    named(ROWS.map(({ words }) => (words ? expect.stringContaining(words) : RIGHT))),
  );
  expect(new Set(requests.slice(0, WHOLE.length))).toEqual(new Set([1]));
});

test('a reply that marks its own end needs no hang-up, and does not spoil the next on its connection', async () => {
  const { links } = await serve((reply) => {
    const mender = new ReplyMender(() => {});
    mender.write(Buffer.from(reply, 'latin1'));
    return mender.isBetweenReplies;
  });
  const outcomes = await bySluice(links.slice(0, WHOLE.length), '--retries', '0');
  expect(named(outcomes)).toEqual(named(WHOLE.map(() => RIGHT)));
});

test('a reply that cannot be read is not asked for again', async () => {
  const { links, requests } = await serve();
  const unreadable = (all) => all.slice(GOOD.length, GOOD.length + UNREADABLE.length);
  const outcomes = await bySluice(unreadable(links));
  expect(outcomes.map(({ code }) => code)).toEqual(UNREADABLE.map(() => 'bad-reply'));
  expect(unreadable(requests)).toEqual(UNREADABLE.map(() => 1));
});

test.runIf(has('chromium', 'curl'))(
  'whatever both Chromium and curl fetch, Sluice fetches, byte for byte',
  async () => {
    const links = (await serve()).links.slice(0, -WRONG.length);
    const [browser, curl, sluice] = await Promise.all([byChromium(links), byCurl(links), bySluice(links)]);
    const agreed = [...links.keys()].filter(
      (index) => typeof curl[index] === 'string' && curl[index] === browser[index],
    );
    const of = (outcomes) => Object.fromEntries(agreed.map((index) => [ROWS[index].name, outcomes[index]]));
    expect(of(sluice)).toEqual(of(browser));
    // Peers that fetched nothing would prove nothing.
    expect(agreed.length).toBeGreaterThan(GOOD.length / 2);
  },
);
