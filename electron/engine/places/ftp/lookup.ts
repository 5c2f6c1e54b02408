import { SluiceError } from '../../../../shared/errors';
import { childOf, nameIn, parentOf, type RemoteFile } from '../../common/remote/server';
import { isSendable } from './control';
import { factsLine, timeIn } from './lines';
import { listed } from './listing';
import type { Pool } from './pool';
import { causeIn, type Deed, isDone, isUnknownCommand, type Reply, refusal } from './replies';
import { askAll } from './session';

const TIMES_AT_ONCE = 100;
const LINKS_KEPT = 10_000;

const answerIn = (reply: Reply) => (reply.code === 213 ? /^213 +(\d\S*)/m.exec(reply.text)?.[1] : undefined);

/** A failure that may pass must not be taken for "nothing there". */
function requireAnswer(reply: Reply, deed: Deed): void {
  if (reply.code >= 400 && reply.code < 500 && !causeIn(reply, deed.wire)) throw refusal(reply, deed);
}

/** Finds out what is at a wire. Servers say 550 alike of what is missing and of what is forbidden. */
export class Lookup {
  /** Without MLST only a listing shows a link, and one for each look would cost too much. */
  readonly #links = new Set<string>();

  constructor(
    private readonly pool: Pool,
    /** What is missing is looked for in its folder's listing too. At a destination most names are missing. */
    private readonly isThorough: boolean,
  ) {}

  async find(wire: string, follow: boolean, what: string): Promise<RemoteFile | undefined> {
    if (wire === '/') return { name: '', kind: 'folder' };
    const deed = { what, wire };
    const stated = await this.#byFacts(deed);
    if (stated === 'missing') return undefined;
    if (stated === 'refused') return void (await this.#lacksFolder(deed));
    if (stated && (stated.kind !== 'link' || !follow)) return stated;
    const { found, isSure } = await this.#byProbing(deed);
    if (stated) return found;
    const mayBeLink = !follow && (found?.kind === 'folder' || this.#links.has(wire));
    if (found && !mayBeLink) return found;
    if (!found && (await this.#lacksFolder(deed))) return undefined;
    if (!found && isSure && !mayBeLink && !this.isThorough) return undefined;
    const entry = await this.#inListing(deed);
    if (entry?.kind === 'link') return follow ? undefined : entry;
    return found ?? (entry && (await this.withTimes(parentOf(wire), [entry], what))[0]);
  }

  /** LIST gives minutes at best, and in the server's own time zone. */
  async withTimes(folder: string, files: RemoteFile[], what: string): Promise<RemoteFile[]> {
    const { features } = this.pool.door;
    const wireOf = ({ name }: RemoteFile) => childOf(folder, name);
    for (const file of files) if (file.kind === 'link' && !features?.mlst) this.#noteLink(wireOf(file));
    const undated = files.filter(
      (file) => file.kind === 'file' && file.modified === undefined && isSendable(`MDTM ${wireOf(file)}`),
    );
    for (let at = 0; at < undated.length && features?.mdtm; at += TIMES_AT_ONCE) {
      const some = undated.slice(at, at + TIMES_AT_ONCE);
      const commands = some.map((file) => `MDTM ${wireOf(file)}`);
      const replies = await this.pool.use((session) => askAll(session, commands));
      for (const [index, file] of some.entries()) {
        const reply = replies[index] as Reply;
        requireAnswer(reply, { what, wire: wireOf(file) });
        if (isUnknownCommand(reply)) features.mdtm = false;
        file.modified = timeIn(answerIn(reply));
      }
    }
    return files;
  }

  #noteLink(wire: string): void {
    this.#links.add(wire);
    if (this.#links.size > LINKS_KEPT) this.#links.delete(this.#links.values().next().value as string);
  }

  /** Undefined where MLST does not tell. */
  async #byFacts(deed: Required<Deed>): Promise<RemoteFile | 'missing' | 'refused' | undefined> {
    const { wire } = deed;
    if (this.pool.door.features?.mlst === false) return undefined;
    const reply = await this.pool.use(async ({ control, features }) =>
      features.mlst ? control.ask(`MLST ${wire}`) : undefined,
    );
    if (!reply || isUnknownCommand(reply)) return undefined;
    requireAnswer(reply, deed);
    if (!isDone(reply)) {
      const cause = causeIn(reply, wire);
      return cause === 'missing' ? cause : cause ? undefined : 'refused';
    }
    const file = factsLine(/^(?:250-)? ?(\S+=.*)/m.exec(reply.text)?.[1] ?? '');
    if (file === 'nothing') return { name: nameIn(wire), kind: 'folder' };
    const isComplete = file && (file.kind !== 'file' || file.modified !== undefined);
    return isComplete ? { ...file, name: nameIn(wire) } : undefined;
  }

  /** These commands follow links. Some servers give a size for a folder too. */
  async #byProbing(deed: Required<Deed>): Promise<{ found?: RemoteFile; isSure: boolean }> {
    const commands = ['SIZE', 'MDTM', 'CWD'].map((command) => `${command} ${deed.wire}`);
    const replies = await this.pool.use((session) => askAll(session, commands));
    const [sized, dated, entered] = replies as [Reply, Reply, Reply];
    // rclone says 450 of what is missing, and only to SIZE does it say why.
    const cause = causeIn(sized, deed.wire);
    for (const reply of cause === 'missing' ? [entered] : replies) requireAnswer(reply, deed);
    const [name, size, modified] = [nameIn(deed.wire), answerIn(sized), timeIn(answerIn(dated))];
    if (isDone(entered)) return { found: { name, kind: 'folder' }, isSure: true };
    if (size) return { found: { name, kind: 'file', size: Number(size), modified }, isSure: true };
    const isAbsent = cause === 'missing' ? !isUnknownCommand(sized) : sized.code === 550 && cause !== 'forbidden';
    return { isSure: isAbsent && modified === undefined };
  }

  /** Whether its folder is missing too. Throws if that is there and cannot be entered, since then nobody knows. */
  async #lacksFolder({ what, wire }: Required<Deed>): Promise<boolean> {
    const deed = { what, wire: parentOf(wire) };
    const enter = () => this.pool.use(({ control }) => control.ask(`CWD ${deed.wire}`));
    const entered = await enter();
    if (isDone(entered)) return false;
    requireAnswer(entered, deed);
    const cause = causeIn(entered, deed.wire);
    if (cause === 'missing') return true;
    if (!cause && (await this.find(deed.wire, true, what))?.kind !== 'folder') return true;
    // Another file's upload may have made it just now.
    if (isDone(await enter())) return false;
    throw refusal(entered, deed);
  }

  async #inListing({ what, wire }: Required<Deed>): Promise<RemoteFile | undefined> {
    try {
      for await (const files of listed(this.pool, { what, wire: parentOf(wire) })) {
        const file = files.find(({ name }) => name === nameIn(wire));
        if (file) return file;
      }
    } catch (error) {
      // An account may use a folder that it may not list.
      if (!(error instanceof SluiceError && error.code === 'permission-denied')) throw error;
    }
    return undefined;
  }
}
