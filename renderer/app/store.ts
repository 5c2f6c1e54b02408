import { create } from 'zustand';
import type { Preferences, Totals } from '../../shared/api/engine';
import type { JobSummary } from '../../shared/job/status';

interface EngineView {
  /** Changed in place, since copying ten thousand jobs four times a second would show. Rows select their own. */
  jobs: Map<string, JobSummary>;
  /** Rises when the list's membership or order may have changed, and not for progress. */
  shape: number;
  totals: Totals;
  preferences?: Preferences;
  connected: boolean;
}

export const useEngine = create<EngineView>(() => ({
  jobs: new Map(),
  shape: 0,
  totals: { down: 0, up: 0, held: 0 },
  connected: true,
}));

/** The app renders nothing until these have arrived. */
export const usePreferences = () => useEngine(({ preferences }) => preferences as Preferences);
export const useJob = (id: string | undefined) => useEngine(({ jobs }) => jobs.get(id ?? ''));
