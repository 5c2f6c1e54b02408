import { join } from 'node:path';
import { type Connection, connect, inScratch, type Statement } from '../common/system/sqlite';
import type { Parcel, ParcelNote } from './parcels';

/** Beyond these, a parcel that can be written down goes to a scratch database. */
const MOST_IN_MEMORY = 256;
const PAGE = 256;

const guarded = (work: () => unknown) => inScratch('The list of files that wait to be verified', work);

interface Row {
  key: string;
  note: string | null;
}

/** Parcels that wait for their commits, in their order. A tarball may have a million. */
export class HeldParcels {
  readonly #whole = new Map<string, Parcel>();
  #disk: { connection: Connection; put: Statement; page: Statement; take: Statement } | undefined;
  #spilling: Promise<void> | undefined;

  constructor(
    private readonly scratchFolder: () => Promise<string>,
    private readonly reopen: (note: ParcelNote) => Promise<Parcel>,
  ) {}

  async add(key: string, parcel: Parcel): Promise<void> {
    this.#whole.set(key, parcel);
    if (this.#disk) this.#writeDown(key, parcel);
    else if (this.#whole.size > MOST_IN_MEMORY) this.#spilling ??= this.#spill();
    await this.#spilling;
  }

  /** The keys that are next. */
  first(): string[] {
    const rows = this.#disk?.page.all() as Row[] | undefined;
    return rows?.length ? rows.map(({ key }) => key) : [...this.#whole.keys()];
  }

  /** Undefined if it is not held, or no longer. */
  take(key: string): Promise<Parcel> | undefined {
    const whole = this.#whole.get(key);
    this.#whole.delete(key);
    const note = (this.#disk?.take.get(key) as Row | undefined)?.note;
    return note ? this.reopen(JSON.parse(note)) : whole && Promise.resolve(whole);
  }

  close(): void {
    this.#disk?.connection.close();
    this.#disk = undefined;
  }

  async #spill(): Promise<void> {
    const folder = await this.scratchFolder();
    guarded(() => {
      const connection = connect(join(folder, 'held.db'));
      connection.exec(`PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1024;
        CREATE TABLE held (place INTEGER PRIMARY KEY, key TEXT UNIQUE, note TEXT); BEGIN`);
      this.#disk = {
        connection,
        put: connection.prepare('INSERT INTO held (key, note) VALUES (?, ?)'),
        page: connection.prepare(`SELECT key FROM held ORDER BY place LIMIT ${PAGE}`),
        take: connection.prepare('DELETE FROM held WHERE key = ? RETURNING note'),
      };
    });
    for (const [key, parcel] of this.#whole) this.#writeDown(key, parcel);
  }

  #writeDown(key: string, parcel: Parcel): void {
    const note = parcel.note();
    guarded(() => this.#disk?.put.run(key, note ? JSON.stringify(note) : null));
    if (note) this.#whole.delete(key);
  }
}
