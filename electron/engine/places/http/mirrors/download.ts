import { advise } from '../../../../../shared/advice';
import { SluiceError } from '../../../../../shared/errors';
import { JOB_OPTIONS } from '../../../../../shared/job/options';
import type { Item, StepContext } from '../../../common/contracts';
import { rangedContent } from '../../../common/ranged/reader';
import { mismatchIn, verified, withDigests } from '../../../common/stream/digests';
import { NO_STATE } from '../../../common/stream/entries';
import { Retry, StartOver, TransientError } from '../../../common/stream/retry';
import { beganWith, Download, MIRRORED_KEY } from '../download';
import { mend } from './mending';
import { impatient, type Mirror, type Offer } from './mirror';
import { hashingPieces } from './pieces';
import { agree, Pool } from './pool';
import { Spread } from './spread';
import { type Findings, validatorOf, type Wanted } from './wanted';
import { markOf, wholeFrom, withErrors } from './whole';

/** What a later run must know to go on, whichever servers answer then. */
interface Remembered {
  name: string;
  /** The mark of the one server that is in use. */
  server?: string;
}

type Offering = Mirror & { offer: Offer };

/** One try at a file with several addresses. */
export class MirroredDownload {
  readonly #pool: Pool;
  readonly #wanted: Wanted;
  #remembered: Remembered | undefined;
  #name = '';

  constructor(
    wanted: Wanted,
    mirrors: Mirror[],
    private readonly findings: Findings,
    private readonly context: StepContext,
  ) {
    this.#wanted = { ...wanted, digests: [...wanted.digests, ...findings.digests] };
    this.#pool = new Pool(mirrors, this.#wanted, findings, context);
  }

  async load(afresh?: boolean): Promise<Item> {
    const pool = this.#pool;
    try {
      const item = await this.#open(afresh);
      const close = async () => {
        pool.close();
        await item.close?.();
      };
      return { ...item, close };
    } catch (error) {
      pool.close();
      throw error;
    }
  }

  get #offering(): Offering[] {
    return this.#pool.with('working') as Offering[];
  }

  async #open(afresh?: boolean): Promise<Item> {
    const { context, findings } = this;
    const [pool, wanted] = [this.#pool, this.#wanted];
    findings.unverified.clear();
    findings.candidates = () =>
      pool.mirrors.filter(({ offer, standing }) => offer || standing !== 'out').map(({ spec }) => spec.url);
    this.#remembered = await context.state.get<Remembered>(MIRRORED_KEY);
    await new Retry(context, wanted.first.host).run(() => pool.gather());
    const [first] = this.#offering as [Offering];
    this.#name = wanted.name ?? this.#remembered?.name ?? first.offer.name;
    // A mirror's word for its own bytes is no reason to prefer them to those of an earlier address.
    const isFirstWord = pool.mirrors.find(({ offer }) => offer) === first;
    if (wanted.digests.length === 0 && !wanted.pieces && isFirstWord && !findings.offer && first.offer.digests.length) {
      wanted.digests = findings.digests = first.offer.digests;
      wanted.size ??= first.offer.size;
      return this.#checked(first, afresh);
    }
    if (wanted.digests.length === 0 && !wanted.pieces) return this.#unchecked(afresh);
    const votes = ({ offer }: Offering) => this.#offering.filter((other) => agree(offer, other.offer)).length;
    return this.#checked(
      this.#offering.reduce((a, b) => (votes(b) > votes(a) ? b : a)),
      afresh,
    );
  }

  async #remember(server?: string): Promise<void> {
    const before = this.#remembered;
    if (!before || before.server !== server) await this.context.state.set(MIRRORED_KEY, { name: this.#name, server });
  }

  /** `lead` has the version that most servers have. */
  async #checked(lead: Offering, afresh?: boolean): Promise<Item> {
    const { findings, context } = this;
    const { pieces, size = lead.offer.size } = this.#wanted;
    // Piece hashes tell good bytes from bad, wherever they come from.
    if (pieces && size !== undefined) return this.#spread({ ...lead.offer, size, head: undefined }, size);
    if (this.#wanted.digests.length === 0)
      throw new SluiceError(
        'bad-reply',
        `The pieces of ${this.#name} cannot be verified, since nobody states its size.`,
      );
    const alike = this.#offering.filter(({ offer }) => agree(offer, lead.offer));
    // What has gone to a pipe cannot be taken back.
    if (!context.canStartOver && alike.length < this.#offering.length) findings.care = 'proven';
    if (findings.care === 'proven') return this.#whole(await this.#proven(), afresh);
    if (findings.care === 'together' && size && alike.some(({ offer }) => offer.hasRanges))
      return this.#spread({ ...lead.offer, size }, size);
    findings.unverified.add(lead.spec.url);
    return this.#whole(lead, afresh);
  }

  async #unchecked(afresh?: boolean): Promise<Item> {
    const { findings, context } = this;
    const pool = this.#pool;
    findings.offer ??= pool.mirrors.find(({ offer }) => offer)?.offer;
    pool.choose(findings.offer as Offer, false);
    while (this.#offering.length === 0) if (!(await pool.hearMore())) throw pool.failure();
    const mirror = this.#offering.find((each) => markOf(each) === this.#remembered?.server) ?? this.#offering[0];
    if (this.#wanted.urls.length > 1) {
      const message = `With no checksum, bytes from different servers cannot be joined. ${this.#name} comes whole from ${mirror?.place}, and the other addresses are only fallbacks.`;
      const advice = this.#wanted.isListed
        ? []
        : [advise.set(JOB_OPTIONS.checksum, { purpose: 'to use them all at once' })];
      context.log({ message, advice }, 'warning');
    }
    return this.#whole(mirror as Offering, afresh);
  }

  /** Reads server after server to its end, and passes nothing on, until one has the right bytes. */
  async #proven(): Promise<Offering> {
    const pool = this.#pool;
    for (;;) {
      const [mirror] = this.#offering;
      if (!mirror && !(await pool.hearMore())) throw pool.failure();
      if (!mirror) continue;
      const context = { ...impatient(mirror.context), state: NO_STATE };
      const stopWaiting = context.waiting(`Checking the bytes of ${mirror.place} before any are passed on.`);
      let item: Item | undefined;
      try {
        item = await new Download(mirror.spec, context).load();
        const mismatch = await mismatchIn(item.read(), this.#wanted.digests, this.#name, context.signal);
        if (!mismatch) return mirror;
        pool.condemn(mirror, `Its file is different. ${mismatch.message}`);
      } catch (error) {
        context.signal.throwIfAborted();
        if (!(error instanceof SluiceError)) throw error;
        pool.drop(mirror, 'out', error);
      } finally {
        stopWaiting();
        await item?.close?.();
      }
    }
  }

  async #whole(mirror: Offering, afresh?: boolean): Promise<Item> {
    const { findings } = this;
    const pool = this.#pool;
    const { digests, size, first } = this.#wanted;
    const hasFallback = pool.with('working', 'asked', 'unasked').length > 1;
    const fallBack = async (error: SluiceError) => {
      const isServers = !(error instanceof StartOver) && error.code !== 'checksum-mismatch';
      if (!hasFallback || !isServers || mirror.context.signal.aborted) return error;
      pool.drop(mirror, 'out', error);
      // What has come so far is given up only for a server that answers now.
      for (const other of pool.with('working')) other.standing = 'unasked';
      while (this.#offering.length === 0) if (!(await pool.hearMore())) return error;
      findings.failed.add(mirror.spec.url);
      return new StartOver(error.code, `${this.#name} must come from another server. ${error.message}`);
    };
    await this.#remember(markOf(mirror));
    const isOwn = !this.#wanted.isListed && mirror.link.site.url.href === first.href;
    const context = hasFallback ? impatient(mirror.context) : mirror.context;
    const item = await wholeFrom(mirror, isOwn, context, afresh).catch(async (error: unknown) => {
      throw error instanceof SluiceError ? await fallBack(error) : error;
    });
    const named = { ...withErrors(item, fallBack), name: this.#name, size: size ?? item.size };
    // Under a checksum the version is the checksum's, but these bytes must not be joined to those of another server.
    const validator = digests[0] && item.validator ? `${digests[0].hex} ${item.validator}` : item.validator;
    return withDigests({ ...named, validator }, digests);
  }

  async #spread(offer: Offer, size: number): Promise<Item> {
    const { context, findings } = this;
    const [pool, name] = [this.#pool, this.#name];
    const { digests, pieces } = this.#wanted;
    pool.choose(offer, true);
    await this.#remember();
    const spread = new Spread(pool, size, {
      pieces,
      oneAtATime: !context.canStartOver && !pieces,
      onUse: ({ spec }) => void findings.unverified.add(spec.url),
    });
    const content = rangedContent(spread, context);
    // A step may read parts again once the whole is verified, and must then get the same bytes.
    const read = () =>
      hashingPieces(verified(content.read(), digests, name), size, (seen) => {
        spread.pieces ??= seen;
        findings.unverified.clear();
      });
    const item: Item = {
      ...content,
      name,
      validator: validatorOf(this.#wanted, size),
      contentType: offer.contentType,
      modified: Date.parse(offer.lastModified ?? '') || undefined,
      digests,
      read,
      ranges: {
        ...content.ranges,
        read: (span, again) => (span.end - span.start === size ? read() : content.ranges.read(span, again)),
      },
    };
    if (pieces) return item;
    return {
      ...item,
      adopts: await beganWith(context.state, size),
      async mend(written) {
        await mend(written, { spread, pool, digests, name }, context).catch((error: unknown) => {
          // Each server of this size has been tried.
          findings.unverified.clear();
          const isFinal = error instanceof TransientError || !findings.hasCandidates;
          if (isFinal || !(error instanceof SluiceError) || error.code !== 'checksum-mismatch') throw error;
          findings.care = 'proven';
          throw new StartOver(error.code, `${name} must come from a server that gives another size.`);
        });
        findings.unverified.clear();
      },
    };
  }
}
