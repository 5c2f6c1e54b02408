import { expect, onTestFinished, test, vi } from 'vitest';
import { Pool } from '../../../electron/engine/places/http/mirrors/pool';
import { Spread } from '../../../electron/engine/places/http/mirrors/spread';
import { Findings } from '../../../electron/engine/places/http/mirrors/wanted';

/** Servers that have answered, each with what differs from an unused one. */
function spreadOver(...states) {
  const mirrors = states.map((state, index) => ({
    ...{ spec: { url: `${index}` }, link: { site: { url: {} } }, standing: 'working', badPieces: new Set() },
    ...{ connections: 0, mostConnections: 16, rate: 0, waitedMs: 0, silences: 0, wasUsed: false },
    ...state,
  }));
  const context = { signal: new AbortController().signal, log() {} };
  const spread = new Spread(new Pool(mirrors, {}, new Findings(), context), 2 ** 30, {});
  return { spread, mirrors, pick: async () => mirrors.indexOf(await spread.pick(0, false)) };
}

test('connections that open in the same moment go to different servers, as far as these allow', async () => {
  const { pick } = spreadOver(...Array(3).fill({ mostConnections: 1 }));
  expect(await Promise.all([pick(), pick(), pick()])).toEqual([0, 1, 2]);
  await expect(pick()).rejects.toThrow(/no more connections/);
});

test('a server that is slow to start gets one more try, and a longer one', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const { spread, mirrors, pick } = spreadOver({ wasUsed: true }, { wasUsed: true, rate: 30, waitedMs: 800 });
  const [late] = mirrors;
  expect([spread.shouldLeave(late, 800), await pick()]).toEqual([true, 1]);
  vi.advanceTimersByTime(5001);
  expect([await pick(), spread.shouldLeave(late, 2000), spread.shouldLeave(late, 3100)]).toEqual([0, false, true]);
  vi.advanceTimersByTime(600_000);
  expect(await pick()).toBe(1);
});
