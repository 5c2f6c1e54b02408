import { type ErrorCode, type Problem, SluiceError } from '../../../shared/errors';
import type { Plan } from '../../../shared/job/plan';
import { questionIn } from '../../../shared/questions';
import { formatCount } from '../../../shared/units';
import type { Entry } from '../common/contracts';
import { Replay, StartOver } from '../common/stream/retry';
import type { Passes } from './passes';
import type { ProgressMeter } from './progress';
import type { Scope } from './scope';

/** The destination's errors that concern one item. Any other would meet the next item too. */
const ITEM_ERRORS: ErrorCode[] = [
  'already-exists',
  'unsafe-name',
  'too-large',
  'rejected',
  'file-error',
  'checksum-mismatch',
];

/** Decides what an item's failure means for its pass: that the item starts over, fails alone, or ends the job. */
export class Failures {
  /** An item asked to be sent again from zero, so another pass is needed. */
  startOver = false;
  readonly #failures = new Map<string, Problem>();
  /** The source that `apart` is at, with the first error of what is made of it. */
  #source: { error?: unknown } | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly scope: Scope,
    private readonly passes: Passes,
    private readonly items: ProgressMeter['items'],
  ) {}

  /** A later version makes up for one that failed. */
  forget(key: string): void {
    if (this.#failures.delete(key)) this.items.failed--;
  }

  mayStartOver(key: string, error: unknown): boolean {
    const { destination, flow } = this.plan;
    if (!(error instanceof SluiceError && destination.atomic && flow.replayable)) return false;
    const mayHelp = error instanceof StartOver || this.passes.isDoubted(key, error, !this.plan.independentItems);
    if (!mayHelp || !this.passes.mayStartOver(key)) return false;
    const next = error instanceof Replay ? 'Going on from what the server has.' : 'Starting it again from zero.';
    this.scope.log({ message: `${error.message} ${next}`, advice: error.advice }, 'warning');
    this.startOver = true;
    return true;
  }

  async add(entry: Entry, error: unknown, alone: boolean): Promise<void> {
    const { plan } = this;
    const { ledger } = this.scope.host;
    if (this.scope.signal.aborted || (alone && this.#source?.error)) return;
    if (this.mayStartOver(entry.key, error)) {
      if (!plan.independentItems || plan.flow.endless) this.scope.abort(error);
      return;
    }
    const problem = this.scope.problemOf(error);
    if (alone && this.#source) this.#source.error = error;
    else if (alone && plan.independentItems) this.#failAlone(entry.key, problem);
    else {
      this.scope.abort(error);
      this.items.failed++;
    }
    const record = await ledger.findItem(entry.key);
    await ledger.settleItem(entry.key, { name: entry.name, bytes: 0, ...record, state: 'failed', error: problem });
  }

  /** Lets all that `deliver` makes of one source fail as one item would. Resolves with the error, if it did. */
  async apart({ key }: Entry, deliver: () => Promise<void>): Promise<unknown> {
    const source: { error?: unknown } = {};
    this.#source = source;
    this.forget(key);
    await deliver().catch((error: unknown) => {
      source.error ??= error;
    });
    this.#source = undefined;
    const { error } = source;
    if (error && !this.scope.signal.aborted && this.mayStartOver(key, error)) this.scope.abort(error);
    this.scope.signal.throwIfAborted();
    if (error) this.#failAlone(key, this.scope.problemOf(error));
    return error;
  }

  /** Throws if the job has failed, or the source that `apart` is at. */
  requireSound(): void {
    this.scope.signal.throwIfAborted();
    if (this.#source?.error) throw this.#source.error;
  }

  #failAlone(key: string, problem: Problem): void {
    if (!this.plan.serves) this.#failures.set(key, problem);
    this.scope.log(problem, 'warning');
    this.items.failed++;
  }

  throwIfAny(): void {
    const failures = [...this.#failures.values()];
    const [first] = failures;
    if (!first || this.startOver) return;
    const { done, skipped, failed } = this.items;
    const count = `${failed} of ${formatCount(done + skipped + failed, 'file')} failed`;
    // A failure that an answer would mend must not hide behind an earlier one.
    const mendable = questionIn(first) ? undefined : failures.find(questionIn);
    const [also, advice] = mendable ? [` Also: ${mendable.message}`, mendable.advice] : ['', first.advice];
    throw new SluiceError(
      first.code,
      `${count}; running the job again sends only ${failed === 1 ? 'that one' : 'those'} and what has changed. ${first.message}${also}`,
      { advice },
    );
  }
}

export function isItemError(error: unknown): boolean {
  return error instanceof SluiceError && ITEM_ERRORS.includes(error.code);
}
