import type { Plan } from '../../../shared/job/plan';
import type { Progress } from '../../../shared/job/status';
import { LinkMeter } from '../common/stream/link';
import type { MeteredContext, Scope } from './scope';

const WINDOW_MS = 3000;
/** A step is called the slow one only if the waiting clearly gathers around it. */
const CLEAR_LEAD = 0.3;
/** Or if it alone keeps the thread busy for this share of the time. */
const BUSY_SHARE = 0.6;

interface Sample {
  at: number;
  /** For each step. */
  bytes: number[];
  computing: number[];
  /** For each link. */
  blocked: number[];
  starved: number[];
  limited: number;
  down: number;
  up: number;
  done: number;
}

/**
 * `pressure` is, for each link, the share of its waiting time that was spent full. It is high
 * before the slow step and low after it, so the slow step is where it drops most.
 */
function slowestStep(pressure: (number | undefined)[]): number | undefined {
  if (pressure.every((share) => share === undefined)) return undefined;
  const levels = [1];
  for (const share of pressure) levels.push(share ?? levels.at(-1) ?? 1);
  const drops = levels.map((level, index) => level - (levels[index + 1] ?? 0));
  const largest = Math.max(...drops);
  return largest >= CLEAR_LEAD ? drops.indexOf(largest) : undefined;
}

/** Turns one run's counters into the figures that people see. */
export class ProgressMeter {
  readonly links: LinkMeter[];
  readonly items: Progress['items'] = { done: 0, skipped: 0, failed: 0 };
  /** The size of the source, once known. */
  total: number | undefined;
  /** What the far end accepted in this run, what it had before, and what was passed over as already there. */
  accepted = 0;
  earlier = 0;
  passedOver = 0;
  readonly #samples: Sample[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly scope: Scope,
    private readonly contexts: MeteredContext[],
  ) {
    this.links = plan.steps.slice(1).map(() => new LinkMeter());
    this.#samples.push(this.#sample());
  }

  snapshot(): Progress {
    const now = this.#sample();
    this.#samples.push(now);
    while (now.at - (this.#samples[1]?.at ?? now.at) >= WINDOW_MS) this.#samples.shift();
    const [then = now] = this.#samples;
    const elapsed = Math.max(1, now.at - then.at);
    const gain = (series: 'bytes' | 'computing' | 'blocked' | 'starved', index: number) =>
      (now[series][index] ?? 0) - (then[series][index] ?? 0);
    const perSecond = (amount: number) => Math.max(0, Math.round((amount * 1000) / elapsed));

    const steps = this.plan.steps.map(({ label }, index) => {
      const { queued = 0, capacity = 0 } = this.links[index] ?? {};
      const held = queued + (this.contexts[index]?.memory.held ?? 0);
      return {
        label,
        bytes: now.bytes[index] ?? 0,
        rate: perSecond(gain('bytes', index)),
        // A queue fills and empties in bursts, so one glance could call it empty although it is mostly full.
        fill: capacity && Math.min(1, Math.max(queued / capacity, gain('blocked', index) / elapsed)),
        held,
      };
    });
    const pressure = this.links.map((_, index) => {
      const waited = gain('blocked', index) + gain('starved', index);
      return waited > 0 ? gain('blocked', index) / waited : undefined;
    });
    const busy = steps.findIndex((_, index) => gain('computing', index) > elapsed * BUSY_SHARE);
    const { total } = this;
    const fraction = total ? Math.min(1, this.#sourceDone(this.earlier + this.passedOver) / total) : undefined;
    const pace = perSecond(now.done - then.done);
    return {
      bytes: this.accepted + this.earlier,
      total,
      fraction,
      rate: steps.at(-1)?.rate ?? 0,
      remainingMs:
        total && fraction !== undefined && pace > 0 ? Math.round(((1 - fraction) * total * 1000) / pace) : undefined,
      down: this.plan.remoteSource ? perSecond(now.down - then.down) : 0,
      up: this.plan.destination.remote ? perSecond(now.up - then.up) : 0,
      held: steps.reduce((sum, step) => sum + step.held, 0),
      items: { ...this.items },
      steps,
      slow: now.limited - then.limited > elapsed / 2 ? 'limit' : busy >= 0 ? busy : slowestStep(pressure),
      waiting: this.scope.waitingFor,
    };
  }

  /** The source bytes whose result the far end has. Stages change sizes, so behind them it is a proportion. */
  #sourceDone(before: number): number {
    const arrived = this.accepted + before;
    if (this.links.length === 1) return arrived;
    const handedOver = this.links.at(-1)?.bytes ?? 0;
    return (
      handedOver && (this.links[0]?.bytes ?? 0) * Math.min(1, arrived / handedOver) + Math.max(0, arrived - handedOver)
    );
  }

  #sample(): Sample {
    return {
      at: performance.now(),
      bytes: [...this.links.map((link) => link.bytes), this.accepted],
      blocked: this.links.map((link) => link.blocked.milliseconds),
      starved: this.links.map((link) => link.starved.milliseconds),
      computing: this.contexts.map(({ computing }) => computing.milliseconds),
      limited: this.scope.limited.milliseconds,
      ...this.scope.moved,
      done: this.#sourceDone(0),
    };
  }
}
