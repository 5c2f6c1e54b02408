import type { JobSummary } from '../../shared/job/status';
import { navigate, useNavigation } from '../app/navigation';
import { useEngine } from '../app/store';

interface Modifiers {
  shiftKey: boolean;
  ctrlKey: boolean;
  metaKey: boolean;
}

let anchor: string | undefined;

/** As in a file manager: Shift takes a run, and Ctrl or Cmd adds or drops one. */
export function select(ids: string[], id: string, { shiftKey, ctrlKey, metaKey }: Partial<Modifiers> = {}): void {
  const before = useNavigation.getState();
  if (!before.selected.has(anchor ?? '')) anchor = before.current;
  const selected = new Set(ctrlKey || metaKey ? before.selected : []);
  const [from, to] = [ids.indexOf(anchor ?? id), ids.indexOf(id)];
  if (shiftKey && from >= 0)
    for (const each of ids.slice(Math.min(from, to), Math.max(from, to) + 1)) selected.add(each);
  else {
    anchor = id;
    if (!selected.delete(id)) selected.add(id);
  }
  navigate({ selected, current: id });
}

/** Only those that the list shows, so that an action never meets a job that is out of sight. */
export function selectedJobs(ids: string[]): JobSummary[] {
  const [{ selected }, { jobs }] = [useNavigation.getState(), useEngine.getState()];
  return ids.flatMap((id) => (selected.has(id) && jobs.get(id)) || []);
}
