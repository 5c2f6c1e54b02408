import { advise } from '../../../../shared/advice';
import { type ErrorCode, SluiceError, toProblem } from '../../../../shared/errors';
import { SYNC_OPTIONS, type SyncOptions } from '../../../../shared/job/sync';
import { Missing } from '../../common/folders';
import { likeness } from '../../common/sameness/marks';
import { Notifier } from '../../common/stream/waiting';
import type { Changes, Visit } from './changes';
import type { Disks } from './disks';
import { type Listed, type Listing, Listings, marksOf } from './listing';
import { Nesting, Outline } from './nesting';
import type { Sides } from './sides';

const FOLDERS_AT_ONCE = 8;
/** These concern one file or folder. Any other would meet the next one too. */
const OWN_FAULTS: ErrorCode[] = [
  'permission-denied',
  'not-found',
  'file-error',
  'rejected',
  'unsafe-name',
  'source-changed',
];
const NO_BOUNDS = { confined: false, sources: [], sourceLinks: [] };

export const isOwnFault = (error: unknown) => error instanceof SluiceError && OWN_FAULTS.includes(error.code);

const whyUnreachable = ({ name, unreachable }: Listed) =>
  unreachable ??
  (name === '' || name === '.' || name === '..' ? 'its name is not one that a folder can hold' : undefined);

export interface SurveyTerms extends SyncOptions {
  /** Names whose last delivery was cut off, so that what has them proves nothing. */
  unfinished: ReadonlySet<string>;
}

/** Compares two trees folder by folder, and writes what differs into a plan. It changes nothing. */
export class Survey {
  /** In the source, and chosen. */
  files = 0;
  readonly nesting = new Nesting();
  readonly #listings: Listings;

  constructor(
    private readonly sides: Sides,
    private readonly terms: SurveyTerms,
    private readonly changes: Changes,
    private readonly disks: Disks,
  ) {
    this.#listings = new Listings(changes);
  }

  async run(): Promise<void> {
    await this.#visit({ source: '', destination: '' });
    const changed = new Notifier();
    const failures: unknown[] = [];
    let running = 0;
    for (;;) {
      const visit = failures.length === 0 && running < FOLDERS_AT_ONCE ? this.changes.nextVisit() : undefined;
      if (!visit && running === 0) break;
      if (!visit) {
        await changed.wait();
        continue;
      }
      running++;
      void this.#visit(visit)
        .catch((error: unknown) => this.#fail(visit.source ?? visit.destination ?? '', error))
        .catch((error: unknown) => failures.push(error))
        .finally(() => {
          running--;
          changed.notify();
        });
    }
    if (failures.length > 0) throw failures[0];
  }

  async #visit(visit: Visit): Promise<void> {
    const { source, destination } = visit;
    await this.disks.meet(visit);
    const [there, own] = [this.#listings.open(), new Outline()];
    try {
      const exists = destination !== undefined && (await this.#listInto(there, destination, own));
      const other = source === undefined ? undefined : await this.#compare(source, there, visit, exists);
      if (destination !== undefined) this.nesting.note(destination, own, other);
      if (destination !== undefined && this.terms.delete) for (const entry of there.rest()) this.#extra(visit, entry);
    } finally {
      there.close();
    }
  }

  /** False if the folder is not there. */
  async #listInto(listing: Listing, folder: string, outline: Outline): Promise<boolean> {
    try {
      for await (const entries of this.sides.to.list(folder, () => this.changes.spare(folder))) {
        outline.add(entries);
        for (const entry of entries) listing.add(entry);
      }
      return true;
    } catch (error) {
      if (!(error instanceof Missing && listing.isEmpty)) throw error;
      if (folder === '') await this.sides.to.requireNoFile();
      return false;
    }
  }

  async #compare(folder: string, there: Listing, visit: Visit, exists: boolean): Promise<Outline> {
    const { from, to, filter } = this.sides;
    const mayHideDots = exists && to.isServer && !there.hadDotNames;
    const [strangers, outline] = [this.#listings.open(), new Outline()];
    let isEmpty = true;
    try {
      for await (const entries of from.list(folder)) {
        outline.add(entries);
        for (const entry of entries) {
          isEmpty = false;
          let copy = this.#take(there, entry, entry.name);
          if (mayHideDots && entry.name.startsWith('.')) copy ??= await this.#findHidden(entry, visit);
          // An entry may be there under another spelling, but those that are spelled alike have the first claim.
          if (!copy && !there.isEmpty) strangers.add(entry);
          else if (entry.special) await this.#weighSpecial(entry, copy, visit);
          else this.#weigh(entry, copy, visit);
        }
      }
      for (const entry of strangers.rest()) {
        const copy = await this.#takeRespelled(there, entry, visit);
        if (entry.special) await this.#weighSpecial(entry, copy, visit);
        else this.#weigh(entry, copy, visit);
      }
    } finally {
      strangers.close();
    }
    const isWanted = folder === '' || (filter?.chooses(folder.slice(0, -1), true) ?? true);
    if (isEmpty && !exists && !to.isStore && isWanted)
      this.changes.add({ action: 'new', name: folder || './', blocked: visit.blocked });
    return outline;
  }

  #take(there: Listing, { folder }: Listed, name: string): Listed | undefined {
    const copy = there
      .alike(name)
      .find((each) => each.name === name && (each.folder === folder || !this.sides.to.isStore));
    if (copy) there.remove(copy);
    return copy;
  }

  /** Some servers list no name that starts with a dot, and yet have it. */
  async #findHidden(entry: Listed, { source = '', destination = '' }: Visit): Promise<Listed | undefined> {
    const { to, filter } = this.sides;
    if (whyUnreachable(entry) || filter?.admits(source + entry.name, entry.folder) === false) return undefined;
    return to.folders.stat(to.pathOf(destination + entry.name)).catch((error: unknown) => {
      if (!isOwnFault(error)) throw error;
      return undefined;
    });
  }

  /** A disk may replace characters, or ignore case. Missing that, a sync would delete the very file that it has just sent. */
  async #takeRespelled(
    there: Listing,
    entry: Listed,
    { destination: folder = '' }: Visit,
  ): Promise<Listed | undefined> {
    const { to, destination, filter } = this.sides;
    if (
      there.isEmpty ||
      to.isStore ||
      whyUnreachable(entry) ||
      filter?.admits(folder + entry.name, entry.folder) === false
    )
      return undefined;
    const stored = await destination.storedName?.(folder + entry.name, NO_BOUNDS).catch(() => undefined);
    const name = stored?.slice(stored.lastIndexOf('/') + 1) ?? entry.name;
    const [alike] = there.alike(name);
    if (!alike || (alike.name !== name && !(await to.folders.stat(to.pathOf(folder + name))))) return undefined;
    return this.#take(there, entry, name) ?? this.#take(there, entry, alike.name);
  }

  #weigh(entry: Listed, copy: Listed | undefined, visit: Visit): void {
    const { filter } = this.sides;
    const { source = '', destination = '' } = visit;
    const name = source + entry.name;
    if (filter && !filter.admits(name, entry.folder)) return;
    const obstacle = this.#obstacle(name, entry, copy);
    const isInTheWay = copy !== undefined && copy.folder !== entry.folder;
    const blocked = visit.blocked || isInTheWay || undefined;
    const stored = copy && !isInTheWay ? destination + copy.name : undefined;
    if (isInTheWay && !obstacle) this.#extra({ ...visit, blocked }, copy);
    if (!entry.folder) this.files++;

    if (obstacle) this.changes.add({ action: 'fail', name, error: toProblem(obstacle) });
    else if (entry.folder)
      this.changes.push('visit', { source: `${name}/`, destination: stored && `${stored}/`, blocked });
    else if (copy && stored) this.#weighPair(name, stored, entry, copy);
    else this.changes.add({ action: 'new', name, size: entry.size, source: marksOf(entry), blocked });
  }

  #weighPair(name: string, stored: string, entry: Listed, copy: Listed): void {
    const { changes, terms } = this;
    const byContent = () => (likeness(entry, copy) === 'differs' ? 'differs' : 'unsure');
    const byMarks = () => (terms.compare === 'checksum' ? byContent() : this.sides.pairs.judge(stored, entry, copy));
    const verdict = copy.special || terms.unfinished.has(name) ? 'differs' : byMarks();
    if (verdict === 'same') changes.counts.unchanged++;
    else if (verdict === 'unsure') changes.push('doubt', { name, stored, source: marksOf(entry), copy: marksOf(copy) });
    else changes.add({ action: 'changed', name, stored, size: entry.size, source: marksOf(entry) });
  }

  #obstacle(name: string, entry: Listed, copy: Listed | undefined): SluiceError | undefined {
    const { from, to, filter } = this.sides;
    const unreachable = whyUnreachable(entry) ?? copy?.unreachable;
    if (unreachable)
      return new SluiceError(
        'file-error',
        `Cannot sync ${(copy?.unreachable ? to : from).addressOf(name)}: ${unreachable}.`,
      );
    if (!copy || copy.folder === entry.folder || (this.terms.delete && filter?.admits(name, copy.folder) !== false))
      return undefined;
    const [there, here] = copy.folder ? ['folder', 'file'] : [copy.special === 'link' ? 'link' : 'file', 'folder'];
    return new SluiceError(
      'already-exists',
      `${to.addressOf(name)} is a ${there}, but in the source it is a ${here}. It was left as it is.`,
      { advice: this.terms.delete ? [] : [advise.use(SYNC_OPTIONS.delete, { lead: 'Move it away, or' })] },
    );
  }

  /** As in a copy, a link to a file is that file. Anything else is left out, and what has its name is left alone. */
  async #weighSpecial(entry: Listed, copy: Listed | undefined, visit: Visit): Promise<void> {
    const { from, filter } = this.sides;
    const name = (visit.source ?? '') + entry.name;
    if (entry.unreachable || filter?.admits(name, false) === false) return this.#weigh(entry, copy, visit);
    try {
      const item = await (entry.special === 'link' ? await from.file(name) : undefined)?.load();
      await item?.close?.();
      const { size, modified, validator: version } = item ?? {};
      if (item) return this.#weigh({ name: entry.name, folder: false, size, modified, version }, copy, visit);
    } catch (error) {
      const leadsToNoFile =
        error instanceof SluiceError && /^(not-found|unsupported-combination|file-error)$/.test(error.code);
      if (!leadsToNoFile) return this.#fail(name, error);
    }
    from.context.log(`Left out ${from.addressOf(name)}: it is no ordinary file, nor a link to one.`, 'warning');
  }

  #extra({ destination: folder = '', source, spelled = source ?? folder, blocked }: Visit, entry: Listed): void {
    const { changes } = this;
    const { to, filter } = this.sides;
    const name = folder + entry.name;
    const unreachable = whyUnreachable(entry);
    // A pattern is written for the source, whose folders the destination may spell otherwise.
    if (filter && ![name, spelled + entry.name].every((path) => filter.admits(path, entry.folder)))
      changes.spare(folder);
    else if (unreachable)
      this.#fail(name, new SluiceError('file-error', `Cannot delete ${to.addressOf(name)}: ${unreachable}.`));
    else if (!entry.folder) changes.add({ action: 'delete', name, size: entry.size, blocked });
    else {
      if (filter?.chooses(name, true) ?? true) changes.add({ action: 'delete', name: `${name}/`, blocked });
      else changes.spare(folder);
      changes.push('visit', { destination: `${name}/`, spelled: `${spelled}${entry.name}/`, blocked });
    }
  }

  #fail(name: string, error: unknown): void {
    if (!isOwnFault(error)) throw error;
    this.changes.add({ action: 'fail', name, error: toProblem(error) });
  }
}
