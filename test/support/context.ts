import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { PLAIN_NETWORK } from '../../electron/engine/common/net/network';
import { Account, Budget } from '../../electron/engine/common/stream/budget';
import { Scope } from '../../electron/engine/worker/scope';

/** A step's real context in this thread, with its saved state in a map, for testing one stage or endpoint alone. */
export function stepContext({
  options = {},
  budget: limit = 128 * 2 ** 20,
  saved = new Map(),
  sendAside,
  home,
  connection,
  network,
  asked = true,
} = {}) {
  const budget = new Budget();
  budget.limit = limit;
  const [stop, finish, log] = [new AbortController(), new AbortController(), []];
  const ledger = {
    hasState: async () => saved.size > 0,
    getState: async (scope, key) => structuredClone(saved.get(`${scope}/${key}`)),
    setState: async (scope, key, value) => void saved.set(`${scope}/${key}`, structuredClone(value)),
  };
  const access = {
    home,
    connections: connection ? { [connection.connection.name]: { value: connection } } : {},
    secrets: [],
    scratchFolder: join(tmpdir(), `sluice-test-scratch-${userInfo().username}`),
    budget: budget.counters,
    account: new Account(budget).taken,
    limiters: [],
  };
  const scope = new Scope(
    {
      jobId: 'test',
      asked,
      access,
      signal: stop.signal,
      finishing: finish.signal,
      ledger,
      network: { ...PLAIN_NETWORK, ...network },
      tell: ({ line }) => log.push(line.message),
    },
    options,
  );
  onTestFinished(() => scope.close());
  return { context: scope.step({ name: 'step', sendAside }), scope, budget, stop, finish, log, saved };
}

export async function collect(bytes) {
  const chunks = [];
  for await (const chunk of bytes) chunks.push(chunk);
  return Buffer.concat(chunks);
}
