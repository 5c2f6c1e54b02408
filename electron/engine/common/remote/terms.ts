import { SluiceError } from '../../../../shared/errors';
import type { Folding } from '../../../../shared/names';
import { bytesOf } from '../stream/chunks';
import { TransientError } from '../stream/retry';
import { childOf, type WriteAbilities } from './server';
import { partialBeside, type RemoteTree } from './tree';

const isRefusal = (error: unknown) =>
  error instanceof SluiceError &&
  !(error instanceof TransientError) &&
  ['permission-denied', 'rejected', 'not-found'].includes(error.code);

/** What one destination allows, found out once a run. */
export class Terms {
  #abilities: Promise<WriteAbilities> | undefined;
  #renames: Promise<boolean> | undefined;
  #folding: Promise<Folding> | undefined;
  readonly #told = new Set<string>();

  constructor(private readonly tree: RemoteTree) {}

  abilities(folder: string): Promise<WriteAbilities> {
    this.#abilities ??= this.tree.retried(() => this.tree.server.abilities(folder));
    return this.#abilities;
  }

  /** `trial` tries it with a delivery's own partial file, which its checkpoint knows. One that fails leaves it to the next. */
  async renames(trial: () => Promise<void>): Promise<boolean> {
    for (let asked = this.#renames; asked; asked = this.#renames) {
      const known = await asked.catch(() => undefined);
      if (known !== undefined) return known;
    }
    this.#renames = trial().then(
      () => true,
      (error: unknown) => {
        if (error instanceof RenameRefused) return false;
        this.#renames = undefined;
        throw error;
      },
    );
    return this.#renames;
  }

  /** Asked only when two names of a job differ in nothing else. */
  folding(folder: string): Promise<Folding> {
    const { tree } = this;
    const tryNames = async () => {
      await tree.makeFolders(folder);
      const path = partialBeside(childOf(folder, 'X\u00e9'));
      const finds = async (stem: string) => (await tree.stat(path.replace(/X\u00e9(?=\.[^/]*$)/, stem))) !== undefined;
      await writeEmpty(tree, path);
      try {
        return { case: await finds('x\u00e9'), unicodeForm: await finds('Xe\u0301') };
      } finally {
        await tree.removeFile(path);
      }
    };
    this.#folding ??= tryNames();
    return this.#folding;
  }

  /** Once a run. */
  warn(message: string): void {
    if (!this.#told.has(message)) this.tree.context.log(message, 'warning');
    this.#told.add(message);
  }
}

class RenameRefused extends Error {}

const writeEmpty = (tree: RemoteTree, path: string) =>
  tree.retried(() => tree.server.write({ path, offset: 0, size: 0, bytes: bytesOf(), arrived() {} }));

/** Makes an empty file and gives it another name. */
export async function tryRename(tree: RemoteTree, from: string, to: string): Promise<void> {
  await writeEmpty(tree, from);
  await tree.rename(from, to, false).catch(async (error: unknown) => {
    // The job may have ended for another file's refusal.
    tree.context.signal.throwIfAborted();
    if (!isRefusal(error)) throw error;
    await tree.removeFile(from).catch((kept: unknown) => {
      if (!isRefusal(kept)) throw kept;
      tree.context.log(`This account may not delete, so the empty ${tree.addressOf(from)} stays.`, 'warning');
    });
    throw new RenameRefused();
  });
}
