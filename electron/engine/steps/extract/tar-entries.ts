import { SluiceError } from '../../../../shared/errors';
import type { Unpacking } from '../../../../shared/steps/archives';
import { KiB } from '../../../../shared/units';
import type { Bytes, Entry, Item, StepContext } from '../../common/contracts';
import { bytesOf, failing, lookAhead } from '../../common/stream/chunks';
import { type Expansion, entryOf, markOf } from '../../common/stream/entries';
import { unlessAborted } from '../../common/stream/waiting';
import type { Guard } from '../unpacking/guard';
import { Links } from '../unpacking/links';
import { SIDECAR_MARK_BYTES, Sidecars } from '../unpacking/sidecars';
import type { Allowance } from './allowance';
import { tarNames } from './tar-names';
import type { TarMember } from './tar-reader';

/** Files up to this size are read at once, so that several can be on their way side by side. */
const SMALL_BYTES = 256 * KiB;

interface HardLink {
  original: string;
  /** The original as it was when the link came. */
  version: number;
}

export interface TarSetting extends Pick<Expansion, 'allSettled'> {
  archive: Item;
  /** What goes before each name. */
  folder: string;
  guard: Guard;
  allowance: Allowance;
  options: Unpacking;
  context: Pick<StepContext, 'log' | 'signal' | 'nextTakesLinks'>;
}

/** Turns the members of one tar into entries. As with tar itself, a name that comes again means a later version. */
export class TarEntries {
  readonly #links: Links;
  readonly #hardLinks = new Map<string, HardLink>();
  /** By `markOf` a file's name: its size, and the number of its versions where that is more than one. */
  readonly #sizes = new Map<number, number>();
  readonly #versions = new Map<number, number>();

  constructor(private readonly setting: TarSetting) {
    this.#links = new Links(setting.guard, setting.options.outsideLinks);
  }

  /** Files and folders, in their order. */
  async *contents(members: AsyncIterable<TarMember>): AsyncIterable<Entry> {
    const { archive, folder, guard, allowance, options, context } = this.setting;
    const decoded = tarNames(archive.name, options, context);
    const sidecars = new Sidecars(options);
    for await (const member of members) {
      const { kind, size, mode, modified } = member;
      const name = this.#links.realName(guard.inside(decoded(member.name)));
      allowance.declare(size);
      if (name === '') {
        if (size > 0) throw guard.refusal('a member has no name');
      } else if (kind === 'special') context.log(`Left out ${folder + name}: it is a device or a pipe.`, 'warning');
      else if (kind === 'hard-link')
        this.#addHardLink(name, this.#links.realName(guard.inside(decoded(member.target))));
      else {
        this.#forgetLinks(name);
        if (kind === 'link') this.#links.add(name, decoded(member.target), modified);
        else if (kind === 'file') yield* this.#file(name, member, sidecars);
        else if (!sidecars.isTheirFolder(name)) {
          const entry = this.#entryOf({ name: folder + name, folder: true, mode, modified, read: () => bytesOf() });
          // A file that got there first would make it with the usual mode.
          yield* ((mode ?? 0o755) & 0o044) === 0o044 ? [entry] : this.#untilSettled(entry);
        }
      }
    }
    this.#links.check();
    for (const [name, { original, version }] of this.#hardLinks) {
      if (version !== this.#versionOf(original) || this.#hardLinks.has(original) || this.#links.get(original))
        throw guard.refusal(`"${name}" is a hard link to a version of "${original}" that a later one replaces`);
    }
    sidecars.report(archive.name, context);
  }

  /** To be taken once the files are committed. */
  async *links(): AsyncIterable<Entry> {
    const { archive, folder, allSettled, context } = this.setting;
    const again = (name: string) => this.#sizes.has(markOf(name.slice(folder.length)));
    for (const [inner, { original }] of this.#hardLinks) {
      const [name, hardLink] = [folder + inner, folder + original];
      const error = new SluiceError(
        'unsupported-combination',
        `${name} is a hard link to ${hardLink}, whose bytes have passed, so it cannot go through another step. Extract ${archive.name} to a folder first.`,
      );
      const entry = this.#entryOf({ name, hardLink, validator: this.#validator(0), read: () => failing(error) });
      // Each moves the change time of the file that they share.
      yield* this.#untilSettled({ ...entry, again: again(name), sharesWith: keyOf(hardLink) });
    }
    await allSettled();
    for (const entry of this.#links.entries(folder, context, keyOf)) yield { ...entry, again: again(entry.name) };
  }

  async *#file(inner: string, member: TarMember, sidecars: Sidecars): AsyncIterable<Entry> {
    const { folder, allowance, context } = this.setting;
    const { size, mode, modified } = member;
    const whole = size <= SMALL_BYTES ? await member.readWhole() : undefined;
    let bytes = whole ? bytesOf(whole) : allowance.counted(member.read());
    if (whole) allowance.count(size);
    const start = async () => {
      const looked = await lookAhead(bytes, SIDECAR_MARK_BYTES);
      bytes = looked.bytes;
      return looked.start;
    };
    if (await sidecars.isSidecar(inner, start)) return;

    const mark = markOf(inner);
    const version = this.#versionOf(inner) + 1;
    this.#sizes.set(mark, size);
    if (version > 1) this.#versions.set(mark, version);
    const described = { name: folder + inner, size, mode, modified, validator: this.#validator(version) };
    const again = version > 1;
    if (whole) return yield { ...this.#entryOf({ ...described, read: () => bytes }), again };
    let pass = () => {};
    const passed = new Promise<void>((resolve) => (pass = resolve));
    async function* read(): Bytes {
      yield* bytes;
      pass();
    }
    yield { ...this.#entryOf({ ...described, read }), again, settled: () => pass() };
    await unlessAborted(passed, context.signal);
  }

  async *#untilSettled(entry: Entry): AsyncIterable<Entry> {
    let settled = () => {};
    const waiting = new Promise<void>((resolve) => (settled = resolve));
    yield { ...entry, settled: () => settled() };
    await unlessAborted(waiting, this.setting.context.signal);
  }

  #addHardLink(name: string, target: string): void {
    // Tar writes this for a file that it was given twice.
    if (name === target) return;
    const { guard, allowance } = this.setting;
    const symbolic = this.#links.get(target);
    const link = this.#hardLinks.get(target) ?? { original: target, version: this.#versionOf(target) };
    if (link.original === name) return;
    this.#forgetLinks(name);
    if (symbolic) {
      this.#links.add(name, symbolic.target, symbolic.modified);
      return;
    }
    if (link.version === 0) throw guard.refusal(`"${name}" is a hard link to "${target}", which is not in it`);
    // Some destinations can only copy it.
    const size = this.#sizes.get(markOf(link.original)) ?? 0;
    allowance.declare(size);
    allowance.count(size);
    this.#hardLinks.set(name, link);
  }

  #forgetLinks(name: string): void {
    this.#links.remove(name);
    this.#hardLinks.delete(name);
  }

  #versionOf(name: string): number {
    const mark = markOf(name);
    return this.#versions.get(mark) ?? (this.#sizes.has(mark) ? 1 : 0);
  }

  /** A tar states no checksums, so a member is known to be unchanged only if its archive is. */
  #validator(version: number): string | undefined {
    const { validator } = this.setting.archive;
    return validator && `${version} ${validator}`;
  }

  #entryOf(item: Item): Entry {
    return { ...entryOf(item, item.folder ? `folder ${item.name}` : keyOf(item.name)), alone: false };
  }
}

/** As that of a zip's member. */
const keyOf = (name: string) => `1 ${name}`;
