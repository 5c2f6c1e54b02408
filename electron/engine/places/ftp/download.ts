import { SluiceError } from '../../../../shared/errors';
import type { Span } from '../../common/contracts';
import type { RangeReply } from '../../common/ranged/origin';
import { unlessAborted } from '../../common/stream/waiting';
import { PATIENCE_MS, type Pool } from './pool';
import { type Deed, refusal } from './replies';
import type { Session } from './session';
import { Declined, Transfer } from './transfer';

/** A file from some offset to its end, since FTP has no way to ask for less. */
export class Download implements RangeReply {
  #position: number;
  #isOver = false;
  #endPause = () => {};

  static async begin(pool: Pool, deed: Deed, size: number | undefined, span: Span, signal: AbortSignal) {
    const beginning = async () => {
      const session = await pool.take();
      try {
        signal.throwIfAborted();
        return new Download(pool, session, deed, size, ...(await retrieve(pool, session, deed, span.start)));
      } catch (error) {
        pool.give(session);
        throw error instanceof Declined ? refusal(error.reply, deed) : error;
      }
    };
    const download = beginning();
    return unlessAborted(download, signal).catch((error: unknown) => {
      download.then((late) => late.close()).catch(() => {});
      throw error;
    });
  }

  /** Called once, when it no longer uses its connection. */
  onEnd = () => {};

  private constructor(
    private readonly pool: Pool,
    private readonly session: Session,
    private readonly deed: Deed,
    private readonly size: number | undefined,
    private readonly transfer: Transfer,
    readonly start: number,
  ) {
    this.#position = start;
  }

  async take(): Promise<Buffer[] | undefined> {
    this.#endPause();
    if (this.#isOver) return undefined;
    try {
      const chunk = await this.transfer.read();
      this.#position += chunk?.length ?? 0;
      if (chunk && this.#position < (this.size ?? Number.POSITIVE_INFINITY)) {
        this.#pause();
        return [chunk];
      }
      // The last bytes wait for the server's word, since their reader asks for no more.
      if (chunk && (this.#position !== this.size || (await this.transfer.read()))) throw this.#tooLong();
      await this.transfer.finish();
      this.close();
      return chunk && [chunk];
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#endPause();
    this.onEnd();
    void this.transfer.abandon().then(() => this.pool.give(this.session));
  }

  #tooLong(): SluiceError {
    const other = this.start > 0 ? 'does not start where it is told to' : 'states a wrong size';
    return new SluiceError(
      'source-changed',
      `Cannot ${this.deed.what}: more comes than its ${this.size} bytes. It has changed, or its server ${other}.`,
    );
  }

  /** A reader that knows the size asks again for what a reply lacks. */
  #pause(): void {
    if (this.size === undefined || this.#isOver) return;
    const { features, control } = this.session;
    this.#endPause = this.pool.pause(features.restarts ? PATIENCE_MS : control.stallMs, () => this.close());
  }
}

async function retrieve({ door }: Pool, session: Session, deed: Deed, wanted: number): Promise<[Transfer, number]> {
  const from = async (offset: number): Promise<[Transfer, number]> => [
    await Transfer.begin(door, session, `RETR ${deed.wire}`, deed, offset),
    offset,
  ];
  if (wanted === 0 || !session.features.restarts) return from(0);
  return from(wanted).catch(async (error: unknown) => {
    if (!(error instanceof Declined) || error.reply.code < 451) throw error;
    const whole = await from(0);
    session.features.restarts = false;
    return whole;
  });
}
