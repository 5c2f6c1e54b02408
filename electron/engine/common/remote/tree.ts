import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../contracts';
import { nameTaken } from '../folders';
import { newPartialName } from '../partial-names';
import { Retry, TransientError } from '../stream/retry';
import { CannotReplace, childOf, type FileServer, nameIn, parentOf, type RemoteFile } from './server';

/** More than the folders that a job has in flight. */
const FOLDERS_KEPT = 1024;

export const isMissing = (error: unknown) => error instanceof SluiceError && error.code === 'not-found';
const isPlainName = (name: string) => !/^\.{0,2}$|[/\0]/.test(name);

export const withoutFinalSlash = (path: string) => path.replace(/(?<=[^/])\/+$/, '');
export const partialBeside = (path: string) => childOf(parentOf(path), newPartialName(nameIn(path)));

/** A server's files as a tree, with retries. A change whose reply was lost is not taken for one that failed. */
export class RemoteTree {
  readonly #made = new Map<string, Promise<void>>();

  constructor(
    readonly server: FileServer,
    readonly context: StepContext,
    /** A path of the server's, as people see it. */
    readonly addressOf: (path: string) => string,
  ) {}

  retried<T>(attempt: () => Promise<T>): Promise<T> {
    return new Retry(this.context, this.server.host).run(attempt);
  }

  /** It may ask the server nothing, so its success is no sign that the server is there. */
  async resolve(path: string): Promise<string> {
    for (const retry = new Retry(this.context, this.server.host); ; ) {
      try {
        return await this.server.resolve(withoutFinalSlash(path));
      } catch (error) {
        await retry.after(error);
      }
    }
  }

  stat(path: string, follow = false): Promise<RemoteFile | undefined> {
    return this.retried(() => this.server.stat(path, follow));
  }

  /** A listing that breaks off begins again, and goes on where it was if it still starts with the same names. */
  async *list(folder: string): AsyncIterable<RemoteFile[]> {
    const retry = new Retry(this.context, this.server.host);
    const given = { count: 0, last: '' };
    const changed = () => new SluiceError('source-changed', `${this.addressOf(folder)} changed while it was listed.`);
    for (;;) {
      try {
        let seen = 0;
        for await (const batch of this.server.list(folder)) {
          const repeated = Math.min(batch.length, given.count - seen);
          seen += batch.length;
          if (repeated > 0 && seen >= given.count && batch[repeated - 1]?.name !== given.last) throw changed();
          if (repeated === batch.length) continue;
          Object.assign(given, { count: seen, last: batch.at(-1)?.name });
          retry.progress();
          yield batch.slice(repeated).map(checked);
        }
        if (seen < given.count) throw changed();
        return;
      } catch (error) {
        await retry.after(error);
      }
    }
  }

  /** With those above it. */
  makeFolders(path: string): Promise<void> {
    const known = this.#made.get(path);
    if (known) return known;
    const making = this.#makeFolders(path);
    making.catch(() => this.#made.delete(path));
    this.#made.set(path, making);
    if (this.#made.size > FOLDERS_KEPT) this.#made.delete(this.#made.keys().next().value as string);
    return making;
  }

  /** After a folder was renamed or removed. */
  forgetFolders(): void {
    this.#made.clear();
  }

  rename(from: string, to: string, replace: boolean): Promise<void> {
    return this.#change(
      () => this.server.rename(from, to, replace),
      async () => !(await this.server.stat(from)) && (await this.server.stat(to)) !== undefined,
    );
  }

  /** Where that takes two renames, the old file waits under a partial name, of which `noteAside` is told first. */
  async replace(from: string, to: string, noteAside?: (aside: string) => Promise<void>): Promise<void> {
    try {
      return await this.rename(from, to, true);
    } catch (error) {
      if (!(error instanceof CannotReplace)) throw error;
    }
    const aside = partialBeside(to);
    await noteAside?.(aside);
    await this.rename(to, aside, false);
    try {
      await this.rename(from, to, false);
    } finally {
      await this.settleAside(aside, to);
    }
  }

  /** Gives a file that was moved aside its name back, unless another has it by now. */
  async settleAside(aside: string, name: string): Promise<void> {
    if (!(await this.stat(aside))) return;
    await ((await this.stat(name)) ? this.removeFile(aside) : this.rename(aside, name, false));
  }

  /** One that is not there is no fault. */
  removeFile(path: string): Promise<void> {
    return this.retried(() =>
      this.server.removeFile(path).catch(async (error: unknown) => {
        if (error instanceof TransientError || (!isMissing(error) && (await this.server.stat(path)))) throw error;
      }),
    );
  }

  removeFolder(path: string): Promise<void> {
    this.forgetFolders();
    return this.#change(
      () => this.server.removeFolder(path),
      async () => !(await this.server.stat(path)),
    );
  }

  async #makeFolders(path: string): Promise<void> {
    if (parentOf(path) === path) return;
    const isThere = async () => {
      const found = await this.stat(path, true);
      if (found && found.kind !== 'folder') throw nameTaken(this.addressOf(path));
      return found !== undefined;
    };
    if (await isThere()) return;
    await this.makeFolders(parentOf(path));
    await this.retried(() => this.server.makeFolder(path)).catch(async (error: unknown) => {
      if (error instanceof TransientError || !(await isThere())) throw error;
    });
  }

  #change(attempt: () => Promise<void>, hasHappened: () => Promise<boolean>): Promise<void> {
    let unanswered = false;
    return this.retried(async () => {
      if (unanswered && (await hasHappened())) return;
      unanswered = true;
      await attempt();
    });
  }
}

/** A name with a slash or of dots would lead somewhere else, on the server or at the destination. */
const checked = (file: RemoteFile): RemoteFile =>
  isPlainName(file.name)
    ? file
    : {
        kind: 'other',
        name: encodeURIComponent(file.name).replace(/^\.*$/, '[$&]'),
        unreachable: 'its name is unsafe',
      };
