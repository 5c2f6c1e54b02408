import { ALGORITHMS } from '../../../../../shared/checksums';
import { SluiceError } from '../../../../../shared/errors';
import { MiB } from '../../../../../shared/units';
import type { StepContext } from '../../../common/contracts';
import { TransientError } from '../../../common/stream/retry';
import { ChildAbort, CLOSED, Notifier } from '../../../common/stream/waiting';
import type { Mirror, Offer, Standing } from './mirror';
import type { Findings, Wanted } from './wanted';

const MOST_AT_ONCE = 8;
/** How long the first address is waited for once another has answered, and the others once it has. */
const WAIT_FOR_FIRST_MS = 2000;
const WAIT_FOR_REST_MS = 250;
/** An address whose first bytes differ from the chosen ones is tried after those that only had a bad moment. */
const DIFFERENT_COUNTS_AS = 6;

const differ = <T>(a: T | undefined, b: T | undefined) => a !== undefined && b !== undefined && a !== b;

export const agree = (a: Offer, b: Offer) => !differ(a.size, b.size) && !differ(a.head, b.head);

/** The addresses of one file, best first: asks them what they have, and keeps track of which are worth using. */
export class Pool {
  readonly #closed: ChildAbort;
  readonly #changed = new Notifier();
  readonly #told = new Set<string>();
  readonly #width: number;
  /** The version that is being fetched, and whether that is from several servers. */
  #chosen: { offer: Offer; inRanges: boolean } | undefined;

  constructor(
    readonly mirrors: Mirror[],
    private readonly wanted: Wanted,
    private readonly findings: Findings,
    private readonly context: StepContext,
  ) {
    this.#closed = new ChildAbort(context.signal);
    // A small file is there before a second server could help.
    this.#width = (wanted.size ?? MiB) < MiB ? 1 : MOST_AT_ONCE;
  }

  with(...standings: Standing[]): Mirror[] {
    return this.mirrors.filter(({ standing }) => standings.includes(standing));
  }

  /** Resolves when enough have answered to choose from. Throws if none has the file. */
  async gather(): Promise<void> {
    for (const mirror of this.with('out')) if (mirror.problem instanceof TransientError) mirror.standing = 'unasked';
    const timer = setInterval(() => this.#changed.notify(), WAIT_FOR_REST_MS / 5);
    let answeredAt: number | undefined;
    try {
      for (this.#askMore(); this.with('asked').length > 0; this.#askMore()) {
        const now = performance.now();
        const [first] = this.with('asked', 'working');
        if (this.with('working').length > 0) answeredAt ??= now;
        if (now - (answeredAt ?? now) > (first?.standing === 'asked' ? WAIT_FOR_FIRST_MS : WAIT_FOR_REST_MS)) break;
        await this.#changed.wait();
        this.context.signal.throwIfAborted();
      }
    } finally {
      clearInterval(timer);
    }
    this.context.signal.throwIfAborted();
    if (this.with('working').length === 0) throw this.failure();
  }

  /** Waits for one more address to answer or fail. False if all have. */
  async hearMore(): Promise<boolean> {
    if (this.with('asked').length === 0) for (const mirror of this.with('unasked').slice(0, 1)) this.#ask(mirror);
    if (this.with('asked').length === 0) return false;
    await this.#changed.wait();
    this.#closed.signal.throwIfAborted();
    return true;
  }

  /** Sets aside those that have another version than this, now and as they answer. */
  choose(offer: Offer, inRanges: boolean): void {
    this.#chosen = { offer, inRanges };
    for (const mirror of this.with('working')) this.#compare(mirror);
  }

  drop(mirror: Mirror, standing: Standing, problem: SluiceError): void {
    if (mirror.standing !== 'out') mirror.standing = standing;
    mirror.problem = problem;
    mirror.restsUntil = Number.POSITIVE_INFINITY;
    const line = `Dropped ${mirror.place}. ${problem.message}`;
    if (this.mirrors.length > 1 && !this.#told.has(line)) this.context.log(line, 'warning');
    this.#told.add(line);
    this.#askMore();
  }

  dropAsSlow(mirror: Mirror, standing: Standing): void {
    this.findings.slow.add(mirror.spec.url);
    this.drop(mirror, standing, new TransientError('stalled', 'It has stalled, or is much slower than the others.'));
  }

  /** It is certain not to have the file. */
  condemn(mirror: Mirror, why: string): void {
    this.findings.wrong.add(mirror.spec.url);
    this.drop(mirror, 'out', new SluiceError('checksum-mismatch', why));
  }

  /** Why no address is left. It is transient if another try could help. */
  failure(): SluiceError {
    const { wrong } = this.findings;
    const dropped = this.mirrors.filter(({ problem }) => problem);
    const others = dropped.filter(({ spec }) => !wrong.has(spec.url));
    const cause = (others.find(({ problem }) => problem instanceof TransientError) ?? others[0])?.problem;
    const mayHaveIt = others.some(({ offer }) => offer && !this.#isOtherSize(offer));
    if (cause && (wrong.size === 0 || mayHaveIt)) return cause;
    const example = dropped.find(({ spec }) => wrong.has(spec.url));
    const detail = example ? ` ${example.place}: ${example.problem?.message}` : '';
    const which = cause ? 'No server that answered' : 'No server';
    return new SluiceError('checksum-mismatch', `${which} has the right ${this.wanted.label}.${detail}`);
  }

  close(): void {
    const silent = this.#chosen && !this.#closed.signal.aborted ? this.with('asked') : [];
    this.#closed.abort(CLOSED);
    for (const mirror of silent) this.drop(mirror, 'out', new TransientError('stalled', 'It was too slow to answer.'));
  }

  #isOtherSize({ size }: Offer): boolean {
    return differ(size, this.#chosen?.offer.size);
  }

  #askMore(): void {
    if (this.#closed.signal.aborted) return;
    // An address that stays silent does not keep the next from being asked.
    const awaited = this.with('asked').filter(({ askedAt }) => performance.now() - askedAt < WAIT_FOR_FIRST_MS);
    const room = this.#width - this.with('working').length - awaited.length;
    for (const mirror of this.with('unasked').slice(0, Math.max(0, room))) this.#ask(mirror);
  }

  #ask(mirror: Mirror): void {
    const { signal } = this.#closed;
    const { first, label } = this.wanted;
    mirror.standing = 'asked';
    mirror.askedAt = performance.now();
    mirror
      .probe(first, [label], signal)
      .then(
        (offer) => signal.aborted || this.#admit(mirror, offer),
        (error: unknown) => {
          mirror.offer = undefined;
          const problem = error instanceof SluiceError ? error : new SluiceError('bad-reply', String(error));
          if (!signal.aborted) this.drop(mirror, 'out', problem);
        },
      )
      .finally(() => this.#changed.notify());
  }

  #admit(mirror: Mirror, offer: Offer): void {
    const { size, digests, pieces } = this.wanted;
    const other = offer.digests.find(({ algorithm, hex }) =>
      digests.some((digest) => digest.algorithm === algorithm && digest.hex !== hex.toLowerCase()),
    );
    if (differ(size, offer.size))
      this.condemn(mirror, `Its file is different: the size is ${offer.size}, not ${size}.`);
    else if (pieces && offer.size !== undefined && Math.ceil(offer.size / pieces.length) !== pieces.hashes.length)
      this.condemn(mirror, `Its file is different: the size of ${offer.size} does not fit the piece hashes.`);
    else if (other)
      this.condemn(mirror, `Its file is different: it states another ${ALGORITHMS[other.algorithm].label} checksum.`);
    else {
      mirror.standing = 'working';
      this.#compare(mirror);
    }
  }

  #compare(mirror: Mirror): void {
    const { offer } = mirror;
    if (!offer || !this.#chosen) return;
    const { offer: chosen, inRanges } = this.#chosen;
    const setAside = (standing: Standing, why: string) =>
      this.drop(mirror, standing, new SluiceError('bad-reply', why));
    if (this.#isOtherSize(offer))
      setAside('out', `Its file is different: the size is ${offer.size}, not ${chosen.size}.`);
    else if (!agree(offer, chosen)) {
      mirror.failures = DIFFERENT_COUNTS_AS;
      setAside(inRanges ? 'resting' : 'out', 'Its file is different: it starts with other bytes.');
    } else if (inRanges && !offer.hasRanges) setAside('resting', 'It does not serve ranges.');
  }
}
