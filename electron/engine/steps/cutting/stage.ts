import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { splitExtension } from '../../../../shared/names';
import type { StageOf } from '../../../../shared/steps';
import { rotate } from '../../../../shared/steps/cutting';
import type { Bytes, Entry, Item, Stage, StepContext } from '../../common/contracts';
import { byteOrderMark, hasByteOrderMark, type Units } from '../../common/formats/lines';
import { captureOf } from '../../common/stream/capture';
import { expandItems } from '../../common/stream/entries';
import { StartOver } from '../../common/stream/retry';
import { sameVersion } from '../../common/stream/versions';
import { Tape } from './tape';

type Spec = StageOf<'rotate' | 'split'>;

/** Wide enough that a piece a second sorts in order for years. */
const ROTATE_DIGITS = 8;

/** The piece that is under way. In a feed, all before `start` is committed, and a restart goes on from here. */
interface Place {
  validator?: string;
  index: number;
  start: number;
  crc: number;
  /** Saved before the piece can be committed. A piece that was closed by the clock could not be found again otherwise. */
  end?: number;
  endCrc?: number;
  /** Earlier releases did not record it, and cut UTF-16 at the byte. */
  units?: Units;
  /** The most pieces that any run has begun, of any version. */
  most?: number;
}

/** Where the clock closed a piece of one version. */
interface Ending {
  validator?: string;
  end: number;
}

/** Cuts one item. Emits a piece once it has a first byte; waits until that piece has settled; completes with the item. */
class Cutter {
  #place: Place;
  #tape: Tape | undefined;
  #units: Units | undefined;
  /** The source has lost bytes of the piece that is under way. What the destination has of it must be seen to. */
  #lost = false;
  #most = 0;
  /** Every piece is listed in every run, so that its result is looked at again. A feed's are meant to be taken away. */
  #relists: boolean;

  constructor(
    private readonly spec: Spec,
    private readonly item: Item,
    private readonly key: string,
    private readonly context: StepContext,
  ) {
    this.#place = { validator: item.validator, index: 0, start: 0, crc: 0 };
    this.#relists = !context.feed;
  }

  async *pieces(): AsyncIterable<Entry> {
    const { spec, item } = this;
    if (spec.kind === 'split' && item.size === undefined) {
      throw new SluiceError(
        'unsupported-combination',
        `Even pieces need the size of ${item.name}, which is not known.`,
        { advice: [advise.use(rotate.options.bytes)] },
      );
    }
    item.records?.enable();
    try {
      await this.#goOn();
      while (await this.#hasPiece()) {
        let read = false;
        const { index } = this.#place;
        const name = this.#nameOf(index);
        this.#most = Math.max(this.#most, index + 1);
        await this.#recallEnding();
        const { validator, modified, mode } = item;
        const content = () => {
          read = true;
          return this.#piece();
        };
        yield {
          key: String(index),
          name,
          validator,
          load: async () => ({ name, validator, modified, mode, read: content }),
        };
        if (!read && !this.#isClosed) for await (const _skipped of this.#piece());
        const { end = 0, endCrc = 0 } = this.#place;
        await this.#save({ validator, index: index + 1, start: end, crc: endCrc });
        this.#lost = false;
      }
      yield* this.#surplus();
    } catch (error) {
      throw this.#final(error);
    } finally {
      this.#tape?.close();
    }
  }

  /**
   * A source that has shrunk leaves pieces of its earlier self, which would be joined to the new ones. A watch that has
   * ended keeps its items but not `most`, so this also goes on for as long as there was such a piece.
   */
  async *#surplus(): AsyncIterable<Entry> {
    if (this.context.feed && this.context.options.onConflict === 'rename') return;
    for (let { index } = this.#place, wasThere = true; wasThere || index < this.#most; index++) {
      const name = this.#nameOf(index);
      yield {
        key: String(index),
        name,
        withdrawn: true,
        load: async () => ({ name, async *read() {} }),
        settled: (outcome) => {
          wasThere = outcome === 'done';
        },
      };
      if (!wasThere || index < this.#most) continue;
      this.#most = index + 1;
      await this.#save(this.#place);
    }
  }

  get #byClock(): boolean {
    return this.spec.kind === 'rotate' && this.spec.everyMs !== undefined;
  }

  #endingKey(index: number): string {
    return `${this.key} ending ${index}`;
  }

  async #recallEnding(): Promise<void> {
    if (!this.#relists || !this.#byClock) return;
    const ending = await this.context.state.get<Ending>(this.#endingKey(this.#place.index));
    if (ending && sameVersion(ending.validator, this.item.validator)) this.#place.end = ending.end;
  }

  /** An earlier run cut this piece. If it was committed too, its bytes need not be in the source any more. */
  get #isClosed(): boolean {
    return !this.#tape && this.#place.endCrc !== undefined;
  }

  async #hasPiece(): Promise<boolean> {
    const { index } = this.#place;
    if (this.#isClosed || this.#lost) return true;
    const more = (await (await this.#wound()).ready()) === 'data';
    return this.spec.kind === 'split' ? index < this.spec.pieces : more || index === 0;
  }

  /** A feed's pieces cannot be taken back, so a source that wants to start over can only fail. */
  #final(error: unknown): unknown {
    return error instanceof StartOver && this.context.feed && this.#place.index > 0
      ? new SluiceError(error.code, `${error.message} The pieces already sent are of its earlier content.`, error)
      : error;
  }

  async #goOn(): Promise<void> {
    const { item } = this;
    const saved = await this.context.state.get<Place>(this.key);
    const same = saved && (saved.validator === item.validator || sameVersion(saved.validator, item.validator));
    this.#most = saved ? (saved.most ?? saved.index + 1) : 0;
    // Format 1 did not keep where the clock closed each piece, so those cannot be listed again.
    if (same && this.#byClock && !(await this.context.state.get(this.#endingKey(0)))) this.#relists = false;
    if (same && !this.#relists) this.#place = saved;
    if (same && (saved.index > 0 || saved.end)) this.#units = saved.units ?? 'bytes';
    await item.resumePoint?.(this.#place.start);
    this.#lost = await captureOf(this.context).hasLost();
  }

  /** The tape, which is opened at the piece that is under way when it is first needed. */
  async #wound(): Promise<Tape> {
    const { item } = this;
    if (this.#tape) return this.#tape;
    if (this.#lost) this.#place.end = undefined;
    const { start, crc } = this.#place;
    const direct = start > 0 && (await item.resumePoint?.(start)) === start;
    this.#tape = direct
      ? new Tape(item.read(start), undefined, start, crc, this.#units)
      : new Tape(item.read(), item.records, 0, 0, this.#units);
    await this.#tape.skipTo(start);
    if (this.#tape.position !== start || this.#tape.crc !== crc) {
      throw new SluiceError(
        'source-changed',
        `${item.name} no longer starts with what the pieces already sent hold. Cancel this job and start a new one.`,
      );
    }
    return this.#tape;
  }

  async #save(place: Place): Promise<void> {
    this.#place = place;
    await this.context.state.set(this.key, { ...place, most: this.#most, units: this.#tape?.units ?? this.#units });
  }

  #nameOf(index: number): string {
    const [stem, extension] = splitExtension(this.item.name);
    const digits = this.spec.kind === 'split' ? Math.max(3, String(this.spec.pieces).length) : ROTATE_DIGITS;
    return `${stem}.${String(index + 1).padStart(digits, '0')}${extension}`;
  }

  #limit(headerLength: number): [limit: number, cut: 'before' | 'after' | 'exactly'] {
    const { spec } = this;
    const { index, start, end } = this.#place;
    if (end !== undefined) return [end, 'exactly'];
    if (spec.kind === 'rotate') return [start + (spec.bytes ?? Number.POSITIVE_INFINITY) - headerLength, 'before'];
    const isLast = index + 1 === spec.pieces;
    return [
      isLast ? Number.POSITIVE_INFINITY : Math.round(((this.item.size ?? 0) * (index + 1)) / spec.pieces),
      'after',
    ];
  }

  async *#piece(): Bytes {
    const tape = await this.#wound();
    await tape.ready().catch((error: unknown) => Promise.reject(this.#final(error)));
    const { index, start, end } = this.#place;
    const header = this.item.records?.header() ?? Buffer.alloc(0);
    const repeated = index === 0 ? Buffer.alloc(0) : header.length > 0 ? header : this.#markFor(tape);
    const [limit, cut] = this.#limit(repeated.length);
    const everyMs = this.spec.kind === 'rotate' && end === undefined ? this.spec.everyMs : undefined;
    const closesAt = performance.now() + (everyMs ?? Number.POSITIVE_INFINITY);
    // However small the limit, a piece holds at least one line or record.
    const least = cut === 'before' ? Math.max(start, header.length) + 1 : 0;
    try {
      yield repeated;
      while (
        tape.position < Math.max(limit, least) &&
        (await this.#readyBefore(tape, tape.position < least ? undefined : closesAt))
      ) {
        const first = tape.position < least;
        const { data, reachedLimit } = first ? tape.take(least, 'after') : tape.take(limit, cut);
        yield data;
        if (reachedLimit && !first) break;
      }
    } catch (error) {
      throw this.#final(error);
    }
    const ending: Ending = { validator: this.item.validator, end: tape.position };
    if (this.#relists && this.#byClock) await this.context.state.set(this.#endingKey(index), ending);
    await this.#save({ ...this.#place, end: tape.position, endCrc: tape.crc });
  }

  /** The first line of a rotated log may have its own. */
  #markFor({ units = 'bytes', upcoming }: Tape): Buffer {
    const isWanted = this.spec.repeatBom && units !== 'bytes' && !hasByteOrderMark(upcoming, units);
    return isWanted ? byteOrderMark(units) : Buffer.alloc(0);
  }

  async #readyBefore(tape: Tape, deadline = Number.POSITIVE_INFINITY): Promise<boolean> {
    const left = deadline - performance.now();
    if (left <= 0) return false;
    let timer: NodeJS.Timeout | undefined;
    const timeUp = Number.isFinite(left)
      ? new Promise<void>((resolve) => (timer = setTimeout(resolve, Math.min(left, 2 ** 31 - 1))))
      : undefined;
    return (await tape.ready(timeUp).finally(() => clearTimeout(timer))) === 'data';
  }
}

export function cuttingStage(spec: Spec, context: StepContext): Stage {
  return (input) => expandItems(input, (item, { key }) => new Cutter(spec, item, key, context).pieces(), true);
}
