import type { SavedState } from '../common/contracts';
import type { RemoteLedger } from './protocol';

const MOST_KEYS_TRACKED = 1000;

/**
 * One scope of a job's ledger. Asking costs a round trip to the main thread, so in a scope that began empty only the
 * keys that were set since are asked for. `hasState`: whether it holds anything, where the caller knows.
 */
export function savedState(ledger: RemoteLedger, scope: string, hasState?: boolean): SavedState {
  const keys = new Set<string>();
  let hadState: Promise<boolean> | boolean | undefined = hasState;
  const save = (sealed: boolean) => (key: string, value: unknown) => {
    if (keys.size < MOST_KEYS_TRACKED) keys.add(key);
    return ledger.setState(scope, key, value, sealed);
  };
  return {
    async get<T>(key: string) {
      hadState ??= ledger.hasState(scope);
      const mayBeSaved = (await hadState) || keys.has(key) || keys.size >= MOST_KEYS_TRACKED;
      return mayBeSaved ? ((await ledger.getState(scope, key)) as T | undefined) : undefined;
    },
    set: save(false),
    setSealed: save(true),
  };
}
