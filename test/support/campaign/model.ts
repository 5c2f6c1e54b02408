// The campaign's judge. It knows what the source held, what the user did and what shows, and nothing of Sluice's state.

const unnumbered = (name) => name.replace(/ \(\d+\)/, '');

/** Of `update` no less is asked: what it passes over must be the same. */
const replaces = (policy) => policy === 'overwrite' || policy === 'update';

function fault(kind, detail) {
  throw new Error(`${kind}: ${detail}`);
}

/**
 * A version of the source has `items`, each a map of result name to content hash. An order is a command: see `World`.
 * A job's claim on a result is `sure`, or `maybe` where Sluice is free to take it for its own or for another's.
 */
export class Model {
  /** Name to `{ hash, claims }`, and for what Sluice wrote also its `content` and `work`. */
  files = new Map();
  /** `name content` of every result that some version called for. */
  #whole = new Set();
  #delivered = new Set();
  #renaming = new Set();
  #order;
  /** Those that the source had during this run. */
  #versions = [];
  #namesAtStart;

  constructor({ watches, cuts, blind }) {
    Object.assign(this, { watches, cuts, blind });
  }

  userWrote(name, hash) {
    this.files.set(name, { hash, claims: new Map() });
  }

  userRemoved(name) {
    this.files.delete(name);
  }

  runBegins(order, version) {
    [this.#order, this.#versions, this.#namesAtStart] = [order, [], new Set(this.files.keys())];
    if (order.policy === 'rename') this.#renaming.add(order.work);
    // This run may take over another job's results, or write the same bytes over them.
    for (const { claims } of this.files.values())
      for (const job of claims.keys()) if (job !== order.job) claims.set(job, 'maybe');
    this.sourceIs(version);
  }

  sourceIs(version) {
    const { job, work, policy } = this.#order;
    this.#versions.push(version);
    for (const [name, content] of [...version.items.values()].flatMap((results) => [...results])) {
      this.#whole.add(`${name} ${content}`);
      for (const file of this.#family(name)) {
        const mayAdopt = replaces(policy) || (file.work === work && file.job !== job);
        if (file.content === content && mayAdopt && !file.claims.has(job)) file.claims.set(job, 'maybe');
      }
    }
  }

  isWhole(name, content) {
    return this.#whole.has(`${name} ${content}`);
  }

  /** Names that may rightly stop the command: taken ones, and its own stale pieces, which it must clear or fail. */
  get obstacles() {
    const items = this.#versions.flatMap((version) => [...version.items]);
    const wanted =
      this.#order.policy === 'fail' && !this.blind ? items.flatMap(([, results]) => [...results.keys()]) : [];
    const stale = items.flatMap(([item, results]) => this.#stalePieces(item, results));
    return { taken: [...new Set(wanted.filter((name) => this.#mayBeForeign(name)))], stale: [...new Set(stale)] };
  }

  /**
   * Throws if the run broke a promise. `code` is null after a kill. `excuses` are the error codes that this run's faults
   * explain, and `unrecorded` says that the run may have ended without a chance to note it.
   */
  runEnded({ code, error, excuses, unrecorded }, shown) {
    const allowed = [...excuses, ...this.#excuses()];
    this.#requireNothingLost(shown);
    const written = this.#takeIn(shown);
    const vouched = this.#versions.filter(({ checksum }) => (this.#order.checksum ?? checksum) === checksum);
    if (vouched.length === 0 && written.length > 0) fault('checksum ignored', `${written} committed`);
    // What is skipped is not read.
    const unread = this.#order.policy === 'skip' && written.length === 0;
    const shortfall = this.#shortfall(unread ? this.#versions : vouched);
    if (code === 0 && shortfall) fault(...shortfall);
    if (code !== 0 && !allowed.includes(error))
      fault('not live', `${error}, where the causes at hand are [${allowed}]`);

    // A finished job is not taken up again, so its results are foreign to the next.
    if (this.watches || shortfall || (code !== 0 && !unrecorded)) return;
    for (const { claims } of this.files.values())
      if (!unrecorded) claims.delete(this.#order.job);
      else if (claims.has(this.#order.job)) claims.set(this.#order.job, 'maybe');
  }

  #excuses() {
    const { checksum } = this.#order;
    const { taken, stale } = this.obstacles;
    return [
      taken.length > 0 && 'already-exists',
      stale.length > 0 && 'source-changed',
      checksum && this.#versions.some((version) => version.checksum !== checksum) && 'checksum-mismatch',
      ...(this.#versions.length > 1 ? ['source-changed', 'not-found'] : []),
    ].filter(Boolean);
  }

  #claim(name) {
    return this.files.get(name)?.claims.get(this.#order.job);
  }

  #mayBeForeign(name) {
    return this.files.has(name) && this.#claim(name) !== 'sure';
  }

  #family(name) {
    return [...this.files].filter(([other]) => unnumbered(other) === name).map(([, file]) => file);
  }

  #requireNothingLost(shown) {
    const { policy } = this.#order;
    for (const [name, { hash, content }] of this.blind ? [] : this.files) {
      if (shown.get(name)?.hash === hash) continue;
      const whose = content ? "another job's" : "the user's";
      if (!this.#claim(name) && (!replaces(policy) || !shown.has(name))) fault(`${whose} file lost`, name);
      if (!shown.has(name) && !this.cuts) fault('result deleted', name);
      const kept = [...shown].some(([other, file]) => unnumbered(other) === unnumbered(name) && file.hash === hash);
      if (this.watches && policy === 'rename' && !kept) fault('earlier version lost', name);
    }
  }

  /** Returns the names that this run wrote. */
  #takeIn(shown) {
    const { job, work } = this.#order;
    for (const name of this.files.keys()) if (!shown.has(name)) this.files.delete(name);
    const written = [...shown].filter(([name, { hash }]) => this.files.get(name)?.hash !== hash);
    for (const [name, { hash, size, content: read }] of written) {
      const content = read();
      const result = `${unnumbered(name)} ${content}`;
      if (!this.#whole.has(result)) fault('no whole version', `${name}, of ${size} bytes`);
      if (name !== unnumbered(name) && !this.#renaming.has(work)) fault('numbered unasked', name);
      this.#delivered.add(result);
      this.files.set(name, { hash, content, job, work, claims: new Map([[job, 'sure']]) });
    }
    return written.map(([name]) => name);
  }

  /** Why the destination does not equal the source, if it does not. Each item may be of any one of these versions. */
  #shortfall(versions) {
    if (versions.length === 0) return ['checksum ignored', 'done'];
    for (const item of new Set(versions.flatMap(({ items }) => [...items.keys()]))) {
      const flaws = versions.map(({ items }) => items.has(item) && this.#flaw(item, items.get(item)));
      if (flaws.every(Boolean)) return flaws.at(-1);
    }
    return undefined;
  }

  #flaw(item, results) {
    const { policy, work } = this.#order;
    for (const [name, content] of results) {
      const file = this.files.get(name);
      const candidates = this.#renaming.has(work) ? this.#family(name) : [file];
      if (candidates.some((each) => each?.content === content)) continue;
      if (policy === 'skip' && this.#mayBeForeign(name)) continue;
      // A watch's results are meant to be taken away.
      const takenAway = this.#renaming.has(work) || !this.#namesAtStart.has(name);
      if (this.watches && takenAway && this.#delivered.has(`${name} ${content}`)) continue;
      if (!file) return ['done with a result missing', name];
      return [file.content ? 'done with an outdated result' : "done with the user's file for a result", name];
    }
    const stale = this.#stalePieces(item, results).find((name) => this.#claim(name) === 'sure');
    return stale && ['done with a stale piece', stale];
  }

  #stalePieces(item, results) {
    const stem = item === 'all' ? '' : item.replace(/csv$/, '');
    const isStale = (name) => name.startsWith(stem) && this.#claim(name) && !results.has(unnumbered(name));
    return this.cuts ? [...this.files.keys()].filter(isStale) : [];
  }
}
