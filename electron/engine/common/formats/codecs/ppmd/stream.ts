// Written here because zip's PPMd is otherwise only in builds of all of 7-Zip or libarchive, which want whole files.
import { MiB } from '../../../../../../shared/units';
import type { Bytes } from '../../../contracts';
import { type Decoding, ofSize } from '../decoding';
import { MOST_FREQUENT, STATE } from './contexts';
import { CERTAIN } from './estimates';
import { Model } from './model';

/** More than a symbol takes with an escape from every order. */
const MARGIN = 128;
const STEP_SYMBOLS = 16 * 1024;

class Ppmd {
  private low = 0;
  private range = 0xffffffff;
  /** Holds `turn` for the symbols that longer contexts have ruled out. */
  private readonly ruledOut = new Float64Array(256);
  private turn = 0;

  constructor(
    private readonly run: Decoding,
    private readonly model: Model,
    private code: number,
  ) {}

  next(): number {
    const { model } = this;
    this.turn++;
    const escaped = !(model.last(model.current) === 0 ? this.inOnlyState() : this.inList());
    if (escaped) while (!this.inShorter());
    const symbol = model.symbol(model.found);
    model.advance(escaped);
    return symbol;
  }

  /** Where the code lies among `total` equal parts. */
  private point(total: number): number {
    this.range = Math.floor(this.range / total);
    const point = Math.floor(this.code / this.range);
    if (!(point < total)) throw this.run.damaged();
    return point;
  }

  private narrow(start: number, size: number): void {
    const { run } = this;
    this.low = (this.low + start * this.range) >>> 0;
    this.code -= start * this.range;
    this.range *= size;
    for (;;) {
      if ((this.low ^ (this.low + this.range)) >>> 24 !== 0) {
        if (this.range >= 0x8000) return;
        this.range = -this.low & 0x7fff;
      }
      this.code = ((this.code << 8) | (run.bytes[run.at++] ?? 0)) >>> 0;
      this.range = (this.range << 8) >>> 0;
      this.low = (this.low << 8) >>> 0;
    }
  }

  private inOnlyState(): boolean {
    const { model } = this;
    const { current, estimates } = model;
    const state = model.only(current);
    const frequency = model.frequency(state);
    const slot = estimates.chanceSlot(frequency, model.flags(current), model.last(model.shorter(current)));
    const chance = estimates.chances[slot] as number;
    const hit = this.point(CERTAIN) < chance;
    this.narrow(hit ? 0 : chance, hit ? chance : CERTAIN - chance);
    estimates.noteChance(slot, hit);
    if (!hit) this.ruledOut[model.symbol(state)] = this.turn;
    else if (frequency < 196) model.setFrequency(state, frequency + 1);
    model.found = state;
    return hit;
  }

  /** Finds the symbol among the states that are not ruled out, or rules them all out. */
  private pick(total: number): boolean {
    const { model, ruledOut, turn } = this;
    const point = this.point(total);
    let start = 0;
    for (let left = model.last(model.current), state = model.list(model.current); left >= 0; left--, state += STATE) {
      if (ruledOut[model.symbol(state)] === turn) continue;
      ruledOut[model.symbol(state)] = turn;
      const frequency = model.frequency(state);
      if (point < start + frequency) {
        this.narrow(start, frequency);
        model.count(model.current, state, 4);
        model.found = state;
        return true;
      }
      start += frequency;
    }
    this.narrow(start, total - start);
    return false;
  }

  private inList(): boolean {
    const { model } = this;
    const list = model.list(model.current);
    const total = model.total(model.current);
    const isLikely = 2 * model.frequency(list) >= total;
    const hit = this.pick(total);
    const { found } = model;
    model.estimates.noteLikely(hit && found === list && isLikely);
    if (!hit) return false;
    if (found !== list) {
      if (model.frequency(found) <= model.frequency(found - STATE)) return true;
      model.swap(found, found - STATE);
      model.found -= STATE;
    }
    this.rescaleIfDue();
    return true;
  }

  private inShorter(): boolean {
    const { model, ruledOut, turn } = this;
    const { estimates } = model;
    const lastRuledOut = model.last(model.current);
    do {
      model.fall++;
      model.current = model.shorter(model.current);
      if (!model.current) throw this.run.damaged('it ends before the size that it declares');
    } while (model.last(model.current) === lastRuledOut);
    const { current } = model;
    const last = model.last(current);
    const isFull = last === 255;
    const isNarrow = !isFull && 2 * last < model.last(model.shorter(current)) + lastRuledOut;
    const slot = estimates.escapeSlot(last, model.total(current), model.flags(current), isNarrow);
    let total = isFull ? 1 : estimates.takeEscapes(slot);
    for (let left = last, state = model.list(current); left >= 0; left--, state += STATE)
      if (ruledOut[model.symbol(state)] !== turn) total += model.frequency(state);
    if (!this.pick(total)) {
      if (!isFull) estimates.noteEscape(slot, total);
      return false;
    }
    if (!isFull) estimates.noteFound(slot);
    this.rescaleIfDue();
    estimates.endStreak();
    return true;
  }

  private rescaleIfDue(): void {
    const { model } = this;
    if (model.frequency(model.found) > MOST_FREQUENT)
      model.found = model.rescale(model.current, model.found, Number(model.fall !== 0));
  }
}

export async function* zipPpmd(run: Decoding): Bytes {
  const header = await run.take(6);
  const settings = header.readUInt16LE();
  const [order, megabytes, whenFull] = [(settings & 15) + 1, ((settings >> 4) & 255) + 1, settings >> 12];
  if (order < 2 || whenFull > 1) throw run.damaged();
  const ppmd = new Ppmd(run, new Model(run.window(megabytes * MiB), order, whenFull === 1), header.readUInt32BE(2));
  yield* ofSize(run, MARGIN, (left, inputEnd) => {
    const chunk = Buffer.allocUnsafe(Math.min(left, STEP_SYMBOLS));
    let size = 0;
    while (size < chunk.length && run.at <= inputEnd) chunk[size++] = ppmd.next();
    return chunk.subarray(0, size);
  });
}
