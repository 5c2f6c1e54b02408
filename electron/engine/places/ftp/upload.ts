import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import { isPartialName, newPartialName } from '../../common/partial-names';
import { childOf, parentOf, type WriteRequest } from '../../common/remote/server';
import { StartOver, TransientError } from '../../common/stream/retry';
import { PATIENCE_MS, type Pool } from './pool';
import { causeIn, type Deed, isUnknownCommand, quoted, refusal } from './replies';
import type { Door, Session } from './session';
import { Declined, Transfer } from './transfer';

const GAVE_WAY = Symbol('gave way');
const SAMPLE = Buffer.from('ab');
/** More than a job has in flight. */
const PARTIALS_KEPT = 1024;

/** Sends one account's files, and learns whether it may go on with one. */
export class Uploads {
  /** Undefined while the server's word for it has not been tried. */
  #resumes: boolean | undefined;
  #trial: Promise<void> | undefined;
  /** The wires of partial files that are known to be there. */
  readonly #partials = new Set<string>();

  constructor(private readonly pool: Pool) {}

  get resumes(): boolean {
    return this.#resumes !== false;
  }

  /** Says that something has this name. */
  note(wire: string): void {
    if (!isPartialName(wire)) return;
    this.#partials.add(wire);
    if (this.#partials.size > PARTIALS_KEPT) this.#partials.delete(this.#partials.values().next().value as string);
  }

  /** An APPE without a name changes nothing, and its refusal tells a missing name from a missing right. */
  async ask(): Promise<void> {
    await this.pool.use(async ({ control, features }) => {
      const reply = await control.ask('APPE');
      const isDenied = causeIn(reply) === 'forbidden' || (isUnknownCommand(reply) && !features.restarts);
      this.#resumes ??= isDenied ? false : features.isFamiliar || undefined;
    });
  }

  async send({ path, offset, bytes, size, arrived }: WriteRequest, deed: Required<Deed>): Promise<void> {
    const pieces = bytes[Symbol.asyncIterator]();
    const nextPiece = async (): Promise<Buffer | undefined> => (await pieces.next()).value;
    // No connection is held while the first bytes are awaited: they may need one themselves.
    let piece = await nextPiece();
    let position = offset;
    // A file under its final name must not look finished early.
    const mayPause = isPartialName(path);
    if (piece && offset === 0 && mayPause && (size ?? MiB) >= MiB) await this.#tryResuming(deed, false);

    do {
      if (position > 0 && mayPause) await this.#requireResuming(deed);
      const coming = await this.pool.use(async (session) => {
        const transfer = await this.#begin(session, position, deed);
        try {
          let coming: Promise<Buffer | undefined> | undefined;
          while (piece) {
            const { length } = piece;
            await transfer.write(piece);
            position += length;
            arrived(position);
            coming = nextPiece();
            const next = await this.#unlessNeeded(
              coming,
              mayPause && this.resumes ? PATIENCE_MS : session.control.stallMs,
            );
            if (next === GAVE_WAY) break;
            piece = next;
          }
          await transfer.finish();
          return { piece: coming };
        } finally {
          await transfer.abandon();
        }
      });
      piece = await coming.piece;
    } while (piece);
  }

  async #unlessNeeded<T>(coming: Promise<T>, patienceMs: number): Promise<T | typeof GAVE_WAY> {
    let endPause = () => {};
    return new Promise<T | typeof GAVE_WAY>((resolve, reject) => {
      endPause = this.pool.pause(patienceMs, () => resolve(GAVE_WAY));
      coming.then(resolve, reject);
    }).finally(() => endPause());
  }

  /** Servers announce REST and then refuse it for uploads, or spoil the file. Two bytes under this name show that. */
  async #tryResuming(deed: Required<Deed>, isScratch: boolean): Promise<void> {
    if (this.#resumes !== undefined) return;
    this.#trial ??= this.pool
      .use((session) => this.#joinsPieces(session, deed))
      .then((joins) => {
        this.#resumes = joins;
        const { context, host } = this.pool.door;
        if (!joins)
          context.log(`${host} cannot resume an upload: a file that is interrupted starts again from zero.`, 'warning');
      })
      .finally(async () => {
        if (isScratch) await this.pool.use(({ control }) => control.ask(`DELE ${deed.wire}`)).catch(() => {});
        this.#trial = undefined;
      });
    await this.#trial;
  }

  async #joinsPieces(session: Session, deed: Required<Deed>): Promise<boolean> {
    for (const position of [0, 1]) {
      try {
        const transfer = await this.#begin(session, position, deed);
        await transfer.write(SAMPLE.subarray(position, position + 1));
        await transfer.finish();
      } catch (error) {
        // rclone refuses only once it has the data.
        if (position > 0 && error instanceof SluiceError && ['rejected', 'server-error'].includes(error.code))
          return false;
        throw error;
      }
    }
    return mayHold(this.pool.door, session, deed, SAMPLE);
  }

  /** Before bytes are put after others. The file itself is of no use for the trial by now. */
  async #requireResuming({ what, wire }: Required<Deed>): Promise<void> {
    await this.#tryResuming({ what, wire: childOf(parentOf(wire), newPartialName('trial')) }, true);
    if (!this.resumes) throw notResumed(what);
  }

  /** REST comes first: if the server is still writing what a lost connection brought, APPE would put bytes after those. */
  async #begin(session: Session, position: number, deed: Required<Deed>): Promise<Transfer> {
    const { door } = this.pool;
    // Over a file that is there, ProFTPD may refuse to write, and Pure-FTPd may choose another name.
    if (position === 0 && this.#partials.has(deed.wire)) await session.control.ask(`DELE ${deed.wire}`);
    this.note(deed.wire);
    const store = () => Transfer.begin(door, session, `STOR ${deed.wire}`, deed, position);
    const append = () => Transfer.begin(door, session, `APPE ${deed.wire}`, deed);
    let said = '';
    for (const way of position === 0 ? [store] : session.features.restarts ? [store, append] : [append]) {
      try {
        return await way();
      } catch (error) {
        if (!(error instanceof Declined)) throw error;
        const failure = refusal(error.reply, deed);
        if (position === 0 || failure instanceof TransientError || failure.code === 'disk-full') throw failure;
        said = ` ${quoted(error.reply)}`;
      }
    }
    this.#resumes = false;
    throw notResumed(deed.what, said);
  }
}

const notResumed = (what: string, said = '') =>
  new StartOver('rejected', `Cannot ${what}: the server does not go on with a file${said}.`);

/** True also where the account may not read what it wrote. */
async function mayHold(door: Door, session: Session, deed: Required<Deed>, expected: Buffer): Promise<boolean> {
  const transfer = await Transfer.begin(door, session, `RETR ${deed.wire}`, deed).catch((error: unknown) => {
    if (!(error instanceof Declined)) throw error;
  });
  if (!transfer) return true;
  try {
    let held = Buffer.alloc(0);
    for (let chunk = await transfer.read(); chunk; chunk = await transfer.read()) {
      held = Buffer.concat([held, chunk]);
      if (held.length > expected.length) return false;
    }
    await transfer.finish();
    return held.equals(expected);
  } finally {
    await transfer.abandon();
  }
}
