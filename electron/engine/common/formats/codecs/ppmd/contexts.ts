// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
import { Heap } from './heap';

export const STATE = 6;
export const MOST_FREQUENT = 124;
export const FLAG = { rescaled: 4, hasHighSymbol: 8, followsHighSymbol: 16 };

export const highFlag = (symbol: number) => (symbol >= 0x40 ? FLAG.hasHighSymbol : 0);
/** Of a list whose last state has this index. */
export const unitsFor = (last: number) => (last + 2) >> 1;

/**
 * Contexts and their states, as they lie in the heap.
 * A state: symbol (1 byte), frequency (1), successor (4), which is a longer context or a place in the text.
 * A context: index of its last state (1), flags (1), total frequency (2), list of states (4), the context that is one
 * shorter (4). An only state lies in place of the total and the list.
 */
export class Contexts {
  readonly heap: Heap;
  private readonly view: DataView;

  constructor(readonly bytes: Buffer) {
    this.heap = new Heap(bytes);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  symbol(state: number): number {
    return this.bytes[state]!;
  }

  frequency(state: number): number {
    return this.bytes[state + 1]!;
  }

  setFrequency(state: number, value: number): void {
    this.bytes[state + 1] = value;
  }

  successor(state: number): number {
    return this.view.getInt32(state + 2, true);
  }

  setSuccessor(state: number, value: number): void {
    this.view.setInt32(state + 2, value, true);
  }

  last(context: number): number {
    return this.bytes[context]!;
  }

  setLast(context: number, value: number): void {
    this.bytes[context] = value;
  }

  flags(context: number): number {
    return this.bytes[context + 1]!;
  }

  setFlags(context: number, value: number): void {
    this.bytes[context + 1] = value;
  }

  total(context: number): number {
    return this.view.getUint16(context + 2, true);
  }

  setTotal(context: number, value: number): void {
    this.view.setUint16(context + 2, value, true);
  }

  list(context: number): number {
    return this.view.getInt32(context + 4, true);
  }

  setList(context: number, value: number): void {
    this.view.setInt32(context + 4, value, true);
  }

  shorter(context: number): number {
    return this.view.getInt32(context + 8, true);
  }

  only(context: number): number {
    return context + 2;
  }

  setContext(context: number, last: number, flags: number, shorter: number): void {
    this.setLast(context, last);
    this.setFlags(context, flags);
    this.view.setInt32(context + 8, shorter, true);
  }

  setState(state: number, symbol: number, frequency: number, successor: number): void {
    this.bytes[state] = symbol;
    this.setFrequency(state, frequency);
    this.setSuccessor(state, successor);
  }

  copyState(from: number, to: number, frequency = this.frequency(from)): void {
    this.setState(to, this.symbol(from), frequency, this.successor(from));
  }

  swap(one: number, other: number): void {
    const symbol = this.symbol(one);
    const frequency = this.frequency(one);
    const successor = this.successor(one);
    this.copyState(other, one);
    this.setState(other, symbol, frequency, successor);
  }

  find(context: number, symbol: number): number {
    const list = this.list(context);
    for (let state = list; state <= list + this.last(context) * STATE; state += STATE)
      if (this.symbol(state) === symbol) return state;
    throw new RangeError('The model lacks a symbol.');
  }

  /** Adds to a state in a list, and to its context's total. */
  count(context: number, state: number, amount: number): void {
    this.bytes[state + 1]! += amount;
    this.setTotal(context, this.total(context) + amount);
  }

  /** Makes the first state of its list a context's only one. Gives the list, to be released. */
  keepOnlyFirst(context: number, frequency = (this.frequency(this.list(context)) + 11) >> 3): number {
    const list = this.list(context);
    this.setLast(context, 0);
    this.setFlags(context, (this.flags(context) & FLAG.followsHighSymbol) | highFlag(this.symbol(list)));
    this.copyState(list, this.only(context), frequency);
    return list;
  }

  /** Fits a list that took `units` to the states that are left. */
  private fit(context: number, units: number): void {
    const last = this.last(context);
    const list = this.heap.shrink(this.list(context), units, unitsFor(last));
    let flags = this.flags(context) & ~FLAG.hasHighSymbol;
    for (let index = 0; index <= last; index++) flags |= highFlag(this.symbol(list + index * STATE));
    this.setList(context, list);
    this.setFlags(context, flags);
  }

  refresh(context: number, units: number, halve: boolean): void {
    this.fit(context, units);
    const shift = Number(halve || this.total(context) >= 1 << 15);
    if (shift === 0) this.setFlags(context, this.flags(context) & ~FLAG.rescaled);
    let [escapes, sum] = [this.total(context), 0];
    for (let left = this.last(context), state = this.list(context); left >= 0; left--, state += STATE) {
      escapes -= this.frequency(state);
      this.setFrequency(state, (this.frequency(state) + shift) >> shift);
      sum += this.frequency(state);
    }
    this.setTotal(context, sum + ((escapes + shift) >> shift));
  }

  /** Halves the frequencies once `found` has grown too frequent, and drops states that reach 0. Gives its new place. */
  rescale(context: number, found: number, roundUp: number): number {
    const [list, last] = [this.list(context), this.last(context)];
    for (let state = found; state > list; state -= STATE) this.swap(state, state - STATE);
    this.count(context, list, 4);
    let [escapes, sum, kept] = [this.total(context), 0, -1];
    for (let state = list; state <= list + last * STATE; state += STATE) {
      const frequency = (this.frequency(state) + roundUp) >> 1;
      escapes -= this.frequency(state);
      this.setFrequency(state, frequency);
      sum += frequency;
      if (frequency > 0) kept++;
      for (let at = state; at > list && frequency > this.frequency(at - STATE); at -= STATE) this.swap(at, at - STATE);
    }
    escapes += last - kept;
    if (kept === 0) {
      const frequency = Math.min(Math.ceil((2 * sum) / escapes), Math.floor(MOST_FREQUENT / 3));
      this.heap.release(this.keepOnlyFirst(context, frequency), unitsFor(last));
      return this.only(context);
    }
    this.setLast(context, kept);
    if (kept < last) this.fit(context, unitsFor(last));
    this.setTotal(context, sum + escapes - (escapes >> 1));
    this.setFlags(context, this.flags(context) | FLAG.rescaled);
    return this.list(context);
  }

  /** Drops the states that lead into the text, and contexts that are left with none. Gives the context, or 0. */
  prune(context: number, order: number, maxOrder: number): number {
    const { heap } = this;
    const follow = (state: number) => {
      const leadsOn = this.successor(state) >= heap.unitsStart;
      this.setSuccessor(
        state,
        leadsOn && order < maxOrder ? this.prune(this.successor(state), order + 1, maxOrder) : 0,
      );
      return leadsOn;
    };
    const last = this.last(context);
    if (last === 0) {
      if (follow(this.only(context)) && (this.successor(this.only(context)) || order <= 9)) return context;
    } else {
      const units = unitsFor(last);
      const list = heap.moveUp(this.list(context), units);
      this.setList(context, list);
      let kept = last;
      for (let state = list + last * STATE; state >= list; state -= STATE)
        if (!follow(state)) this.swap(state, list + kept-- * STATE);
      if (kept === last || order === 0) return context;
      this.setLast(context, kept);
      if (kept > 0) this.refresh(context, units, this.total(context) > 16 * kept);
      else heap.release(kept === 0 ? this.keepOnlyFirst(context) : list, units);
      if (kept >= 0) return context;
    }
    heap.releaseLow(context, 1);
    return 0;
  }
}
