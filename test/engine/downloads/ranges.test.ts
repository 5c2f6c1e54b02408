import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Growth } from '../../../electron/engine/common/ranged/growth';
import { rangedContent } from '../../../electron/engine/common/ranged/reader';
import { Retry, TransientError } from '../../../electron/engine/common/stream/retry';
import { collect, stepContext } from '../../support/context';
import { noise, sha256 } from '../../support/data';
import { until } from '../../support/processes';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const MiB = 2 ** 20;
const data = noise(24 * MiB);
const HALF = data.length / 2;

/** How many connections the policy ends up with on a line whose total rate is `rateOf(connections)`. */
function settle(rateOf, heldBack = false) {
  const growth = new Growth();
  let connections = 1;
  for (let now = 100; now < 1500; now += 100) {
    const more = growth.next({ now, connections, rate: rateOf(connections), allAnsweredAt: 0, latencyMs: 1, heldBack });
    connections = Math.min(16, connections + more);
  }
  return connections;
}

test('connections are added while the rate rises, and no further', () => {
  expect([
    settle((count) => count),
    settle((count) => Math.min(count, 4)),
    settle(() => 1),
    settle((count) => count, true),
  ]).toEqual([16, 8, 4, 1]);
});

test('a later trial lasts until the older rates have settled, and a failed one says how many were enough', () => {
  const growth = new Growth();
  const look = (now, connections, rate, allAnsweredAt) =>
    growth.next({ now, connections, rate, allAnsweredAt, latencyMs: 1, heldBack: false });
  growth.rest(0);
  expect(look(3000, 4, 100, 0)).toBe(4);
  expect([look(3100, 8, 150, 3000), look(8000, 8, 110, 3000), growth.enough]).toEqual([0, 0, 4]);
});

test('of connections that all wake up to being too many, enough stay to finish', async () => {
  let growth = null;
  const spy = vi.spyOn(Growth.prototype, 'next').mockImplementation(function () {
    const more = growth ? 0 : 7;
    growth = this;
    return more;
  });
  onTestFinished(() => spy.mockRestore());
  let [asked, given] = [0, 0];
  const origin = {
    server: 'test',
    size: data.length,
    async fetch({ start }) {
      // The first block fails once the other seven connections have filled the window and wait.
      if (asked++ === 0) {
        await until(() => given === 7);
        growth.enough = 4;
        throw new TransientError('stalled', 'It stalled.');
      }
      given++;
      const pieces = [[data.subarray(start, start + 2 * MiB)]];
      return { start, take: async () => pieces.shift(), close() {} };
    },
  };
  expect(sha256(await collect(rangedContent(origin, stepContext().context).read()))).toBe(sha256(data));
});

test('an idle connection takes over from one that has gone quiet', async () => {
  const w = workspace();
  const server = await scripted((request, response, number) =>
    serveFile(request, response, data, { hangAfter: number === 1 ? 1000 : undefined }),
  );
  const { add, job } = w.engine();
  const id = await add({
    sources: [{ kind: 'http', url: server.url('a.bin') }],
    destination: { kind: 'file', path: w.folder },
    options: { stallMs: 600_000 },
  });
  await until(() => job(id).progress.bytes > data.length - MiB);
  expect(rangeAsked(server.requests[1], data.length)).toEqual({ start: HALF + 500, end: data.length });
  expect(w.files()).toHaveLength(1);
});

test.each([429, 503, 403, 'reset'])(
  'a server that answers a second connection with %s is left to the first',
  async (objection) => {
    const [w, times] = [workspace(), []];
    const server = await scripted((request, response, number) => {
      times.push(performance.now());
      if (number === 1) return serveFile(request, response, data, { hangAfter: 1000 });
      if (objection === 'reset') request.socket.resetAndDestroy();
      else response.writeHead(objection).end();
      if (number === 2) server.responses[0].end(data.subarray(1000));
    });
    expect(sha256((await w.copy(server.url('a.bin'), '-', '--retries', '0')).bytes)).toBe(sha256(data));
    // It asks again after rests of 2, 4 and 8 seconds, so a slow machine sees more requests but none sooner.
    expect(times.filter((time) => time < times[0] + 14_000).length).toBeLessThanOrEqual(4);
  },
);

describe('going on', () => {
  /** Gives the first half and nothing beyond it, until `open` is called. */
  async function halfServer() {
    let limit = HALF;
    const server = await scripted((request, response) => {
      const start = rangeAsked(request, data.length)?.start ?? 0;
      serveFile(request, response, data, { hangAfter: Math.max(0, limit - start) });
    });
    const open = () => {
      limit = Number.POSITIVE_INFINITY;
      const seen = server.requests.length;
      return () =>
        Math.min(...server.requests.slice(seen).map((request) => rangeAsked(request, data.length)?.start ?? 0));
    };
    return { ...server, open };
  }

  const checkpointed = (w) => {
    const { instance } = w.engine({ role: 'command' });
    return () =>
      instance.list().some(({ id }) => instance.ledger(id).getState('item 0:link', 'file')?.spans[0]?.end === HALF);
  };

  test.each([
    ['SIGKILL', null],
    ['SIGINT', 130],
  ])('after %s, the same command fetches only the rest', async (signal, exitCode) => {
    const w = workspace();
    const server = await halfServer();
    const running = w.launch(['copy', server.url('a.bin'), '.']);
    await until(checkpointed(w));
    running.child.kill(signal);
    expect((await running.ended).code).toBe(exitCode);
    expect(w.files()).not.toContain('a.bin');
    expect(await w.jobs()).toMatchObject([{ state: 'paused' }]);
    const lowestAsked = server.open();
    expect((await w.copy(server.url('a.bin'), '.')).result).toMatchObject({ state: 'done', bytes: data.length });
    expect([lowestAsked(), w.files(), sha256(w.read('a.bin'))]).toEqual([HALF, ['a.bin'], sha256(data)]);
  });

  test('a paused job lets go of its sockets, shows its map, and fetches only the rest', async () => {
    const w = workspace();
    const server = await halfServer();
    const { add, job, api, rested } = w.engine();
    const id = await add({
      sources: [{ kind: 'http', url: server.url('a.bin') }],
      destination: { kind: 'file', path: w.folder },
    });
    await until(() => job(id).progress.bytes === HALF);
    await api['jobs.pause']({ ids: [id] });
    await until(() => server.sockets.size === 0);
    expect(job(id)).toMatchObject({ state: 'paused', progress: { fraction: 0.5, rate: 0 } });
    expect((await api['jobs.detail']({ id })).details.ranges).toEqual({
      buckets: [...Array(60).fill(1), ...Array(60).fill(0)],
      connections: 0,
    });
    const lowestAsked = server.open();
    await api['jobs.resume']({ ids: [id] });
    expect((await rested(id)).state).toBe('done');
    expect([lowestAsked(), sha256(w.read('a.bin'))]).toEqual([HALF, sha256(data)]);
  });

  test('a server that goes away and comes back is waited for', async () => {
    const w = workspace();
    const server = await halfServer();
    const running = w.launch(['copy', server.url('a.bin'), '.', '--retries', '100']);
    await until(checkpointed(w));
    server.stop();
    await until(() => running.stderr().includes('refused the connection'));
    const back = await scripted((request, response) => serveFile(request, response, data), { port: server.port });
    expect((await running.ended).code).toBe(0);
    expect([rangeAsked(back.requests[0], data.length).start, sha256(w.read('a.bin'))]).toEqual([HALF, sha256(data)]);
  });

  test('being offline waits, says so, and uses up no retries', async () => {
    const { context, scope } = stepContext({ options: { retries: 0 } });
    const retry = new Retry(context, 'server');
    retry.progress();
    const waiting = retry.after(new TransientError('offline', 'No route.'));
    expect(scope.waitingFor).toBe('Waiting for the network to come back.');
    await waiting;
    await expect(retry.after(new TransientError('connection-lost', 'Broke.'))).rejects.toThrow('Broke.');
  });
});
