import { advise } from '../../../../shared/advice';
import { checksumsIn } from '../../../../shared/checksums';
import { JOB_OPTIONS } from '../../../../shared/job/options';
import type { SourceOf } from '../../../../shared/places';
import { bareUrl } from '../../../../shared/urls';
import type { Item, SavedState, StepContext } from '../../common/contracts';
import { downloadName } from '../../common/net/file-names';
import type { Reply } from '../../common/net/reply';
import { compare, digestsIn, strongValidator, versionOf } from '../../common/net/version';
import { arrivedContent } from '../../common/ranged/arrived';
import { rangedContent } from '../../common/ranged/reader';
import { withDigests } from '../../common/stream/digests';
import { Retry } from '../../common/stream/retry';
import { sameOrigin } from '../../common/stream/versions';
import { askAgain } from './asking-again';
import { decoded, holdsGzip } from './decoding';
import { isPage, Link } from './link';
import { refusePage } from './page-check';
import { type Pin, type PinEvents, PinnedDownload } from './pinned';
import { hashOf, hasSamples } from './samples';
import { unpinnedContent } from './unpinned';

const HEAD_BYTES = 512;
/** Longer than for a range: this reply may be the only one that the link gives. */
const FIRST_STALL_MS = 30_000;
const STATE_KEY = 'download';
/** Has a value once the file was begun with mirrors. */
export const MIRRORED_KEY = 'mirrored';

interface Remembered {
  pin?: Pin;
  /** The file seemed to change between requests. If that comes from servers that disagree, one connection avoids it. */
  solo?: boolean;
}

/** Opens one link. The first request asks for the whole file, since a range or a HEAD is what odd servers refuse. */
export class Download {
  readonly #link: Link;
  readonly #address: string;
  /** The user's, which whoever loads the item verifies. */
  readonly #checksums: string[];
  #remembered: Remembered = {};

  constructor(
    private readonly spec: SourceOf<'http'>,
    private readonly context: StepContext,
  ) {
    this.#link = new Link(spec, context);
    this.#checksums = checksumsIn(context.options, spec).map(({ hex }) => hex);
    this.#address = hashOf(bareUrl(spec.url));
  }

  async load(hasResult = false): Promise<Item> {
    const link = this.#link;
    link.hasWorked = hasResult;
    this.#remembered = (await this.context.state.get<Remembered>(STATE_KEY)) ?? {};
    const { pin } = this.#remembered;
    // Going on needs no request yet: the first range, wherever it starts, is checked against the pin.
    if (pin && !hasResult && this.#isOwn(pin) && this.#isGuarded(pin)) return this.#pinned(pin);

    const ask = async () => link.whole(await link.get({}, this.context.signal, { stallMs: FIRST_STALL_MS }));
    const reply = await (hasResult
      ? askAgain(link, this.context, ask)
      : new Retry(this.context, link.site.url.host).run(ask));
    try {
      // A link that was put in the place of another fills the same name.
      const replaced = pin && !this.#isOwn(pin) ? pin.name : undefined;
      const name = replaced ?? downloadName(reply.header('content-disposition'), link.site.url, link.resolved);
      await refusePage(
        reply,
        link,
        { names: [name], chosen: this.spec.saveAs, hasResult, wasPage: pin?.isPage },
        this.context,
      );
      const found = await this.#pin(reply, name);
      const fresh = found && (await this.#joinedToEarlier(found));
      // A file that has all arrived already will need no second request.
      if (pin || (fresh && !reply.complete)) await this.#remember(fresh);
      return fresh ? this.#pinned(fresh, reply) : this.#unpinned(reply, name);
    } catch (error) {
      reply.close();
      throw error;
    }
  }

  #remember(pin: Pin | undefined): Promise<void> {
    return this.context.state.set(STATE_KEY, { ...this.#remembered, pin });
  }

  #isOwn(pin: Pin): boolean {
    return pin.address === this.#address && sameOrigin(pin.origin, this.context.origin);
  }

  /** A pin with no validator joins pieces on the strength of a checksum, which this run must verify too. */
  #isGuarded({ ifRange, digest, digests }: Pin): boolean {
    return ifRange !== undefined || digests.length > 0 || this.#checksums.includes(digest ?? '');
  }

  async #pin(reply: Reply, name: string): Promise<Pin | undefined> {
    const { size, etag, lastModified, encoding } = versionOf(reply);
    const ifRange = strongValidator(reply);
    const digests = digestsIn(reply.headers, reply.status !== 206);
    const digest = this.#checksums[0] ?? digests[0]?.hex;
    if (size === undefined || (ifRange ?? digest) === undefined) return undefined;
    const first = await reply.peek(Math.min(size, HEAD_BYTES));
    const head = hashOf(first);
    const { origin } = this.context;
    // Servers make ETags from size and date, so what two links state alike does not make them one file.
    const validator = `${size} ${ifRange ?? digest} ${lastModified} ${head}-${origin}`;
    const contentType = reply.header('content-type');
    return {
      size,
      etag,
      lastModified,
      encoding,
      ifRange,
      validator,
      name,
      contentType,
      isPage: isPage(reply),
      holdsGzip: encoding !== undefined && holdsGzip(first),
      digest,
      digests,
      address: this.#address,
      origin,
      head,
      samples: [],
    };
  }

  /** Gives the pin the validator of an earlier one of the same content, so that what was fetched under that still counts. */
  async #joinedToEarlier(pin: Pin): Promise<Pin> {
    const ofKin = await this.context.kinStates<Remembered>(STATE_KEY);
    for (const { pin: earlier } of [this.#remembered, ...ofKin]) {
      if (earlier && (await this.#isSameFile(earlier, pin, earlier === this.#remembered.pin)))
        return { ...pin, name: earlier.name, validator: earlier.validator, samples: earlier.samples ?? [] };
    }
    return pin;
  }

  /** `vouched`: the user put this link in the other's place, and did not merely give one that looks like it. */
  async #isSameFile(earlier: Pin, pin: Pin, vouched: boolean): Promise<boolean> {
    if (earlier.size !== pin.size || earlier.head !== pin.head || earlier.encoding !== pin.encoding) return false;
    // A mirror has ETags of its own.
    const mayBeMirror = vouched && earlier.address !== pin.address;
    if (!mayBeMirror && compare(earlier, pin, undefined) === 'changed') return false;
    if (earlier.digest !== undefined && earlier.digest === pin.digest) return true;
    const agrees = (key: 'ifRange' | 'lastModified') => pin[key] !== undefined && earlier[key] === pin[key];
    if (earlier.ifRange === undefined || (!agrees('ifRange') && !agrees('lastModified'))) return false;
    if (this.#isOwn(earlier) || !earlier.samples) return true;
    const { signal } = this.context;
    const quiet = { changed: async () => {}, sampled: async () => {} };
    const download = new PinnedDownload(this.#link, { ...pin, samples: undefined }, undefined, true, quiet);
    // A link that gives no ranges, or works only once, proves nothing. Its first reply is still open.
    return hasSamples(download, earlier.samples, signal).catch(() => {
      signal.throwIfAborted();
      return false;
    });
  }

  #pinned(pin: Pin, open?: Reply): Item {
    this.#link.hasWorked = true;
    const body = open?.wholeBody();
    const content = body?.length === pin.size ? arrivedContent(body, this.context) : this.#ranged(pin, open);
    const { name, validator, contentType } = pin;
    const item = { name, validator, contentType, modified: dateOf(pin.lastModified), ...content };
    return decoded(withDigests(item, pin.digests), pin.encoding, this.context, !pin.holdsGzip);
  }

  #ranged(pin: Pin, open: Reply | undefined): ReturnType<typeof rangedContent> {
    const { context } = this;
    const solo =
      this.#remembered.solo === true || pin.encoding !== undefined || open?.header('accept-ranges') === 'none';
    let changed = false;
    const events: PinEvents = {
      changed() {
        changed = true;
        return context.state.set(STATE_KEY, { solo: true });
      },
      sampled: async () => (changed ? undefined : this.#remember(pin)),
    };
    const content = rangedContent(new PinnedDownload(this.#link, pin, open, solo, events), context);
    const doubtful = solo || (open?.status === 200 && open.header('accept-ranges') !== 'bytes');
    return { ...content, ranges: { ...content.ranges, doubtful } };
  }

  #unpinned(reply: Reply, name: string): Item {
    this.#link.hasWorked = true;
    const { size, encoding, lastModified } = versionOf(reply);
    if (
      size === undefined &&
      !reply.header('transfer-encoding') &&
      reply.status !== 204 &&
      this.#checksums.length === 0
    ) {
      this.context.log(
        {
          message: `The server does not say how long ${name} is, so a cut cannot be told from its end.`,
          advice: [advise.set(JOB_OPTIONS.checksum, { purpose: 'to be sure' })],
        },
        'warning',
      );
    }
    const content = unpinnedContent(this.#link, reply, name, this.context);
    const item = { name, size, contentType: reply.header('content-type'), modified: dateOf(lastModified), ...content };
    return decoded(withDigests(item, digestsIn(reply.headers, reply.status !== 206)), encoding, this.context);
  }
}

/** The validator under which an earlier run fetched a file of this size from the link alone. */
export async function beganWith(state: SavedState, size: number): Promise<string | undefined> {
  const { pin } = (await state.get<Remembered>(STATE_KEY)) ?? {};
  return pin?.size === size && !pin.encoding ? pin.validator : undefined;
}

const dateOf = (header: string | undefined) => Date.parse(header ?? '') || undefined;
