import { planSummary, type SyncChange, type SyncPlan } from '../../shared/job/sync';
import { formatSize } from '../../shared/units';
import { worded } from '../ui/advice';
import { Note } from '../ui/fields';

/** What cannot be undone comes first. */
const GROUPS: Record<SyncChange['action'], string> = {
  fail: 'Cannot be synced',
  delete: 'To delete',
  changed: 'Changed',
  new: 'New',
};

function Group({ action, plan }: { action: SyncChange['action']; plan: SyncPlan }) {
  const count = plan.counts[action];
  const shown = plan.changes.filter((change) => change.action === action);
  if (count === 0) return null;
  return (
    <details open>
      <summary className={action === 'fail' || action === 'delete' ? 'bad' : undefined}>
        {GROUPS[action]} ({count.toLocaleString('en-US')})
      </summary>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a list that scrolls must be reached by keyboard */}
      <ul tabIndex={0} aria-label={GROUPS[action]}>
        {shown.map(({ name, size, error }) => (
          <li key={name} className="row">
            <span className="grow">{error ? worded(error) : name}</span>
            {size !== undefined && <span className="muted">{formatSize(size)}</span>}
          </li>
        ))}
        {count > shown.length && <li className="muted">and {(count - shown.length).toLocaleString('en-US')} more</li>}
      </ul>
    </details>
  );
}

const reveal = (panel: HTMLElement | null) => void panel?.scrollIntoView({ block: 'nearest' });

export function PlanView({ plan }: { plan: SyncPlan }) {
  return (
    <section className="panel sync-plan" aria-label="Plan" ref={reveal}>
      <p role="status">
        <strong>{planSummary(plan.counts)}</strong>
      </p>
      {plan.warnings.length > 0 && <Note kind="warning">{plan.warnings.slice(0, 3).join(' ')}</Note>}
      {(Object.keys(GROUPS) as SyncChange['action'][]).map((action) => (
        <Group key={action} action={action} plan={plan} />
      ))}
    </section>
  );
}
