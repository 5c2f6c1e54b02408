import { ArrowDown, ArrowUp } from 'lucide-react';
import { limitAt } from '../../shared/settings';
import { formatRate, formatSize } from '../../shared/units';
import { askForLimit } from '../jobs/actions';
import { useLoaded } from '../ui/useLoaded';
import { api } from './api';
import { useEngine, usePreferences } from './store';

const [BUSY_POLL_MS, IDLE_POLL_MS] = [1000, 15_000];
const loadStatus = () => api('host.status', {});

export function StatusBar() {
  const { down, up, held } = useEngine(({ totals }) => totals);
  const connected = useEngine((state) => state.connected);
  const { settings } = usePreferences();
  const status = useLoaded(loadStatus, down + up + held > 0 ? BUSY_POLL_MS : IDLE_POLL_MS).value;
  const limit = limitAt(settings, new Date());
  return (
    <footer className="status-bar">
      <span>
        <ArrowDown aria-label="Down" /> {formatRate(down)}
      </span>
      <span>
        <ArrowUp aria-label="Up" /> {formatRate(up)}
      </span>
      <button
        type="button"
        onClick={() =>
          askForLimit('all jobs', settings.limitRate, (limitRate) => api('settings.update', { limitRate }))
        }
      >
        Limit: {limit ? formatRate(limit) : 'none'}
      </button>
      <span className="grow bad">{connected ? '' : 'Sluice does not answer.'}</span>
      <span title="What running jobs hold in buffers, of the memory budget">
        Buffers {formatSize(held)} of {formatSize(settings.memoryBudget)}
      </span>
      {status && (
        <span title="What the system measures for all of Sluice's processes. Memory that they share counts more than once.">
          App {formatSize(status.memory)}
        </span>
      )}
    </footer>
  );
}
