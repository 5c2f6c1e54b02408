import { useEffect, useState } from 'react';
import { type Problem, toProblem } from '../../shared/errors';
import { wordedError } from './advice';

interface Loaded<T> {
  value?: T;
  problem?: string;
  /** The same, with its advice as data. */
  failure?: Problem;
}

/** Runs `load` whenever it or the pace changes, and again every `everyMs` while the page can be seen. `delayMs` waits out typing. */
export function useLoaded<T>(load: () => Promise<T>, everyMs?: number, delayMs = 0): Loaded<T> {
  const [loaded, setLoaded] = useState<Loaded<T>>({});
  useEffect(() => {
    let wanted = true;
    let timer = setTimeout(refresh, delayMs);
    async function refresh(again = false): Promise<void> {
      const result =
        again && document.hidden
          ? undefined
          : await load().then(
              (value) => ({ value }),
              (error: unknown) => ({ problem: wordedError(error), failure: toProblem(error) }),
            );
      if (!wanted) return;
      if (result) setLoaded(result);
      if (everyMs) timer = setTimeout(refresh, everyMs, true);
    }
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [load, everyMs, delayMs]);
  return loaded;
}
