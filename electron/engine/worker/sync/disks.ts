import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { Missing } from '../../common/folders';
import { markOf } from '../../common/stream/entries';
import { type Connection, connect, inScratch } from '../../common/system/sqlite';
import type { Visit } from './changes';
import type { Side, Sides } from './sides';

const FILE = 'sluice.db.disks';
const BUSY_MS = 10_000;

/** A real path at which a disk was mounted. */
type Mount = { end: 'from' | 'to'; path: string };

/** Its own path, and those of the folders above it. */
const stepsTo = (folder: string) =>
  [...folder.matchAll(/(?<=[^/:])\//g)].map(({ index }) => folder.slice(0, index + 1));

async function isBare(side: Side, folder: string): Promise<boolean> {
  try {
    for await (const entries of side.list(folder)) if (entries.length > 0) return false;
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
  }
  return true;
}

/**
 * The disks that two synced folders lie on or hold, from one sync to the next. The folder that an unplugged disk leaves
 * looks like one that was emptied: a sync would delete its copy, or fill the disk beneath.
 */
export class Disks {
  readonly #found: Mount[] = [];
  readonly #key: number;
  #known: Mount[] = [];

  private constructor(private readonly sides: Sides) {
    this.#key = markOf(`${sides.from.addressOf('')}\0${sides.to.addressOf('')}`);
  }

  /** Throws if one that this sync needs is gone. */
  static async check(sides: Sides, deletes: boolean): Promise<Disks> {
    const disks = new Disks(sides);
    disks.#known = disks.#recall();
    for (const mount of disks.#known) await disks.#check(mount, deletes);
    for (const end of ['from', 'to'] as const)
      for (const path of stepsTo(sides[end].location ?? '')) await disks.#look({ end, path });
    return disks;
  }

  /** Throws for a disk in a folder that is to be deleted. */
  async meet({ source, destination }: Visit): Promise<void> {
    const { from, to } = this.sides;
    if (source) await this.#look({ end: 'from', path: from.location + source });
    if (destination && (await this.#look({ end: 'to', path: to.location + destination })) && source === undefined) {
      throw new SluiceError(
        'file-error',
        `${to.addressOf(destination)} is a disk of its own, so nothing was deleted. Unplug it, or leave it out by a pattern.`,
      );
    }
  }

  /** One may have been unplugged while the folders were compared. */
  async requireStillThere(): Promise<void> {
    for (const mount of [...this.#known, ...this.#found]) if (mount.end === 'from') await this.#check(mount, true);
  }

  remember(): void {
    // One that the patterns kept out of this sync may be part of the next.
    const mounts = [...this.#found, ...this.#known.filter((mount) => this.#isLeftOut(mount))];
    if (mounts.length + this.#known.length === 0) return;
    this.#use((connection) =>
      connection.prepare('INSERT OR REPLACE INTO disks VALUES (?, ?)').run(this.#key, JSON.stringify(mounts)),
    );
  }

  async #check(mount: Mount, deletes: boolean): Promise<void> {
    const side = this.sides[mount.end];
    const [folder, disk] = [this.#folderOn(mount), mount.path.slice(0, -1)];
    if (folder === undefined || this.#isLeftOut(mount) || (await side.folders.isMount?.(mount.path))) return;
    const gone = `The disk that was at ${disk} in the last sync is not there`;
    if (mount.end === 'from' && deletes) {
      throw new SluiceError(
        'disk-unavailable',
        `${gone}, so nothing was changed. Connect it. If it is gone for good, sync once without deleting.`,
      );
    }
    if (mount.end === 'to' && (await isBare(side, folder))) {
      throw new SluiceError(
        'disk-unavailable',
        `${gone}, so nothing was changed. Connect it. To fill the disk beneath instead, first put any file in ${side.addressOf(folder)}.`,
      );
    }
    if (mount.end === 'from')
      side.context.log(`${gone}. A later sync that deletes may remove the copy of its files.`, 'warning');
  }

  async #look(mount: Mount): Promise<boolean> {
    const isMount = (await this.sides[mount.end].folders.isMount?.(mount.path)) === true;
    if (isMount) this.#found.push(mount);
    return isMount;
  }

  /** The topmost folder of the sync that lies on it. Undefined if a link now leads the sync somewhere else. */
  #folderOn({ end, path }: Mount): string | undefined {
    const { location = '' } = this.sides[end];
    return location.startsWith(path) ? '' : path.startsWith(location) ? path.slice(location.length) : undefined;
  }

  #isLeftOut(mount: Mount): boolean {
    const folder = this.#folderOn(mount);
    return !!folder && this.sides.filter?.admits(folder.slice(0, -1), true) === false;
  }

  get #file(): string {
    return join(this.sides.from.context.home, FILE);
  }

  #recall(): Mount[] {
    if (!existsSync(this.#file)) return [];
    const row = this.#use((connection) => connection.prepare('SELECT mounts FROM disks WHERE key = ?').get(this.#key));
    return row ? (JSON.parse((row as { mounts: string }).mounts) as Mount[]) : [];
  }

  #use<T>(work: (connection: Connection) => T): T {
    return inScratch('The list of the disks of a sync', () => {
      const connection = connect(this.#file, BUSY_MS);
      try {
        connection.exec('CREATE TABLE IF NOT EXISTS disks (key INTEGER PRIMARY KEY, mounts TEXT NOT NULL)');
        return work(connection);
      } finally {
        connection.close();
      }
    });
  }
}
