import { MiB } from '../../../../shared/units';
import { isPartialName } from '../../common/partial-names';
import type { WriteRequest } from '../../common/remote/server';
import { StartOver, TransientError } from '../../common/stream/retry';
import { PATIENCE_MS, type Pool } from './pool';
import { causeIn, type Deed, isUnknownCommand, quoted, refusal } from './replies';
import type { Session } from './session';
import { Declined, Transfer } from './transfer';

const GAVE_WAY = Symbol('gave way');

/** Sends one account's files, and learns whether it may go on with one. */
export class Uploads {
  /** Undefined while the server's word for it has not been tried. */
  #resumes: boolean | undefined;
  #isTrying = false;

  constructor(private readonly pool: Pool) {}

  get resumes(): boolean {
    return this.#resumes !== false;
  }

  /** An APPE without a name changes nothing, and its refusal tells a missing name from a missing right. */
  async ask(): Promise<void> {
    await this.pool.use(async ({ control, features }) => {
      const reply = await control.ask('APPE');
      const isDenied = causeIn(reply) === 'forbidden' || (isUnknownCommand(reply) && !features.restarts);
      this.#resumes ??= isDenied ? false : features.isFamiliar || undefined;
    });
  }

  async send({ path, offset, bytes, size, arrived }: WriteRequest, deed: Deed): Promise<void> {
    const pieces = bytes[Symbol.asyncIterator]();
    const nextPiece = async (): Promise<Buffer | undefined> => (await pieces.next()).value;
    // No connection is held while the first bytes are awaited: they may need one themselves.
    let piece = await nextPiece();
    let position = offset;
    // A file under its final name must not look finished early.
    const mayPause = isPartialName(path);
    if (piece && offset === 0 && mayPause && (size ?? MiB) >= MiB) await this.#tryResuming(piece, deed);

    do {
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

  /** Servers announce REST and then allow it only for downloads. Two bytes show that before the rest is sent. */
  async #tryResuming(piece: Buffer, deed: Deed): Promise<void> {
    if (this.#resumes !== undefined || this.#isTrying) return;
    this.#isTrying = true;
    try {
      await this.pool.use(async (session) => {
        for (const position of [0, 1]) {
          const transfer = await this.#begin(session, position, deed);
          await transfer.write(piece.subarray(position, position + 1));
          await transfer.finish();
        }
      });
      this.#resumes = true;
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      const { context, host } = this.pool.door;
      context.log(`${host} cannot resume an upload: a file that is interrupted starts again from zero.`, 'warning');
    } finally {
      this.#isTrying = false;
    }
  }

  /** REST comes first: if the server is still writing what a lost connection brought, APPE would put bytes after those. */
  async #begin(session: Session, position: number, deed: Deed): Promise<Transfer> {
    const { door } = this.pool;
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
        said = quoted(error.reply);
      }
    }
    this.#resumes = false;
    throw new StartOver('rejected', `Cannot ${deed.what}: the server does not go on with a file ${said}.`);
  }
}
