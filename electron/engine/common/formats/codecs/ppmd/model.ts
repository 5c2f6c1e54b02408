import { Contexts, highFlag, MOST_FREQUENT, STATE, unitsFor } from './contexts';
import { Estimates } from './estimates';

/** How the contexts learn from each symbol, in PPMd's variant I, revision 1. */
export class Model extends Contexts {
  estimates!: Estimates;
  /** Where the search for a symbol began, and where it is now. */
  longest = 0;
  current = 0;
  /** The symbol's state in `current`. */
  found = 0;
  /** How far `current` is below the highest order. */
  fall = 0;

  /** `prunes`: full memory is thinned out, and not emptied. */
  constructor(
    memory: Buffer,
    private readonly maxOrder: number,
    private readonly prunes: boolean,
  ) {
    super(memory);
    this.restart();
  }

  /** Moves on to the context that follows the found symbol. */
  advance(escaped: boolean): void {
    const next = this.successor(this.found);
    if (!escaped && this.fall === 0 && next >= this.heap.unitsStart) this.longest = next;
    else {
      const unfinished = this.learn();
      if (unfinished) this.makeRoom(unfinished);
    }
    this.current = this.longest;
  }

  private restart(): void {
    this.heap.reset();
    const [root, list] = [this.heap.allocateContext(), this.heap.allocate(128)];
    this.setContext(root, 255, 0, 0);
    this.setTotal(root, 257);
    this.setList(root, list);
    for (let symbol = 0; symbol < 256; symbol++) this.setState(list + symbol * STATE, symbol, 1, 0);
    this.longest = this.current = root;
    this.fall = this.maxOrder;
    this.estimates = new Estimates(this.maxOrder);
  }

  /** Gives the context at which memory ran out, or 0. */
  private learn(): number {
    const { heap, found, current, longest } = this;
    const symbol = this.symbol(found);
    const frequency = this.frequency(found);
    let next = this.successor(found);
    const below = frequency < MOST_FREQUENT / 4 && this.shorter(current) ? this.creditShorter(symbol) : 0;
    if (this.fall === 0 && next) {
      next = this.extend(found, current, below, []);
      this.setSuccessor(found, next);
      if (!next) return longest;
      this.longest = next;
      return 0;
    }
    this.bytes[heap.text++] = symbol;
    let successor = heap.text;
    if (heap.text >= heap.unitsStart) return longest;
    if (!next) next = this.descend(below);
    else if (next < heap.unitsStart) next = this.extend(found, current, below, [found]);
    if (!next) return longest;
    if (--this.fall === 0) {
      successor = next;
      if (longest !== current) heap.text--;
    }
    for (let context = longest; context !== current; context = this.shorter(context))
      if (!this.addSymbol(context, symbol, frequency, successor)) return context;
    this.longest = next;
    return 0;
  }

  private creditShorter(symbol: number): number {
    const context = this.shorter(this.current);
    if (this.last(context) > 0) {
      const state = this.find(context, symbol);
      if (state > this.list(context) && this.frequency(state) >= this.frequency(state - STATE))
        this.swap(state, state - STATE);
    }
    return this.credit(context, symbol, 2, 32);
  }

  /** Counts a symbol in a context, by `amount` in a list, or by one up to `onlyLimit`. Gives its state. */
  private credit(context: number, symbol: number, amount: number, onlyLimit: number): number {
    const isOnly = this.last(context) === 0;
    const state = isOnly ? this.only(context) : this.find(context, symbol);
    const frequency = this.frequency(state);
    if (isOnly && frequency < onlyLimit) this.setFrequency(state, frequency + 1);
    if (!isOnly && frequency < MOST_FREQUENT - 9) this.count(context, state, amount);
    return state;
  }

  /** To a context that had to escape. False if memory ran out. */
  private addSymbol(context: number, symbol: number, frequency: number, successor: number): boolean {
    const last = this.last(context);
    const lastOfCurrent = this.last(this.current);
    let list = last === 0 ? this.heap.allocate(1) : this.list(context);
    if (last & 1) list = this.heap.growByOne(list, unitsFor(last));
    if (!list) return false;
    let total = this.total(context) + Number(3 * last + 1 < lastOfCurrent);
    if (last === 0) {
      const before = this.frequency(this.only(context));
      this.copyState(this.only(context), list, before < MOST_FREQUENT / 4 - 1 ? 2 * before : MOST_FREQUENT - 4);
      total = this.frequency(list) + this.estimates.firstEscapes + Number(lastOfCurrent > 2);
    }
    const share = 2 * frequency * (total + 6);
    const rest = this.total(this.current) - lastOfCurrent - frequency + total;
    const inherited =
      share < 6 * rest
        ? 1 + Number(share > rest) + Number(share >= 4 * rest)
        : 4 + Number(share > 9 * rest) + Number(share > 12 * rest) + Number(share > 15 * rest);
    this.setList(context, list);
    this.setTotal(context, total + Math.max(4, inherited));
    this.setState(list + (last + 1) * STATE, symbol, inherited, successor);
    this.setFlags(context, this.flags(context) | highFlag(symbol));
    this.setLast(context, last + 1);
    return true;
  }

  /**
   * Makes contexts for the `waiting` states, and for those below `start` that lead to the same text as `found`.
   * `below` is the first of those, if it has been counted already. Gives the longest, or 0 if memory ran out.
   */
  private extend(found: number, start: number, below: number, waiting: number[]): number {
    const symbol = this.symbol(found);
    const text = this.successor(found);
    let context = start;
    for (let known = below; this.shorter(context); known = 0) {
      context = this.shorter(context);
      const onlyLimit = this.last(context) === 0 && this.last(this.shorter(context)) === 0 ? 24 : 0;
      const state = known || this.credit(context, symbol, 1, onlyLimit);
      if (this.successor(state) !== text) {
        context = this.successor(state);
        break;
      }
      waiting.push(state);
    }
    if (waiting.length === 0) return context;
    const following = this.bytes[text] as number;
    let frequency = this.frequency(this.only(context));
    if (this.last(context) > 0) {
      const own = this.frequency(this.find(context, following)) - 1;
      const rest = this.total(context) - this.last(context) - own;
      frequency = 1 + (2 * own <= rest ? Number(5 * own > rest) : Math.floor((own + 2 * rest - 3) / rest));
    }
    for (let state = waiting.pop(); state; state = waiting.pop()) {
      const longer = this.heap.allocateContext();
      if (!longer) return 0;
      this.setContext(longer, 0, 2 * highFlag(symbol) + highFlag(following), context);
      this.setState(this.only(longer), following, frequency, text + 1);
      this.setSuccessor(state, longer);
      context = longer;
    }
    return context;
  }

  /** For a state that leads nowhere: finds the next context by way of shorter ones. */
  private descend(below: number): number {
    const { found, heap } = this;
    let [context, state] = [this.current, found];
    for (let known = below; !this.successor(state); known = 0) {
      this.setSuccessor(state, heap.text);
      this.fall++;
      if (!this.shorter(context)) return context;
      context = this.shorter(context);
      state = known || this.credit(context, this.symbol(found), 2, 32);
    }
    if (this.successor(state) <= heap.text) this.setSuccessor(state, this.extend(state, context, 0, [state]));
    if (this.fall === 1 && this.current === this.longest) {
      this.setSuccessor(found, this.successor(state));
      heap.text--;
    }
    return this.successor(state);
  }

  /** Takes back the symbol that was added to the contexts before `unfinished`, and frees memory. */
  private makeRoom(unfinished: number): void {
    const { heap } = this;
    heap.text = 0;
    let context = this.longest;
    for (; context !== unfinished; context = this.shorter(context)) {
      const last = this.last(context);
      this.setLast(context, last - 1);
      if (last === 1) heap.releaseLow(this.keepOnlyFirst(context), 1);
      else this.refresh(context, unitsFor(last), false);
    }
    for (; context !== this.current; context = this.shorter(context)) {
      const last = this.last(context);
      if (last === 0) this.setFrequency(this.only(context), (this.frequency(this.only(context)) + 1) >> 1);
      else {
        this.setTotal(context, this.total(context) + 4);
        if (this.total(context) > 128 + 4 * last) this.refresh(context, unitsFor(last), true);
      }
    }
    if (!this.prunes || heap.used < heap.bytes.length / 2) {
      this.restart();
      return;
    }
    while (this.shorter(this.longest)) this.longest = this.shorter(this.longest);
    do {
      this.prune(this.longest, 0, this.maxOrder);
      heap.widenText();
    } while (heap.used > 0.75 * heap.bytes.length);
    this.fall = this.maxOrder;
  }
}
