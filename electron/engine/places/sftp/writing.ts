import ssh2, { type InputAttributes, type Stats } from 'ssh2';
import { MiB } from '../../../../shared/units';
import type { Lease, StepContext } from '../../common/contracts';
import { MOST_UNCONFIRMED, type WriteRequest } from '../../common/remote/server';
import { StartOver } from '../../common/stream/retry';
import { Notifier } from '../../common/stream/waiting';
import { LARGE_BYTES, type Pool } from './pool';
import { isRefusal, type Session, STATUS, WINDOW_BYTES } from './session';

const { WRITE, CREAT, TRUNC } = ssh2.utils.sftp.OPEN_MODE;
const OWNER_MAY_WRITE = 0o600;
const PERMISSIONS = 0o777;
/** Leaves room for the piece that has been taken and not yet sent. */
const MOST_AHEAD = MOST_UNCONFIRMED - MiB;
const LAST_SECOND = 2 ** 32 - 1;

/** The file, open on one connection. */
interface Lane {
  session: Session;
  handle: Buffer;
  /** Bytes that are on their way. */
  ahead: number;
}

/** SFTP counts whole seconds from 1970, in 32 bits. */
export function timesOf(modified: number): InputAttributes {
  const seconds = Math.min(Math.max(0, Math.floor(modified / 1000)), LAST_SECOND);
  return { atime: seconds, mtime: seconds };
}

export function unlessRefused(error: unknown): void {
  if (!isRefusal(error)) throw error;
}

/** Writes one file. Its bytes come in order and are dealt out to the connections, and only an unbroken start is confirmed. */
export class Writing {
  readonly #lanes: Lane[] = [];
  readonly #asked = new Set<Session>();
  readonly #leases: Lease[] = [];
  /** In the file's order. */
  readonly #unconfirmed: { end: number; hasArrived: boolean }[] = [];
  readonly #changed = new Notifier();
  #sent: number;
  #confirmed: number;
  #failure: unknown;
  #isOver = false;

  constructor(
    private readonly pool: Pool,
    private readonly request: WriteRequest,
    private readonly context: StepContext,
    private readonly warn: (message: string) => void,
  ) {
    this.#sent = this.#confirmed = request.offset;
  }

  async run(): Promise<void> {
    const { pool, request, context } = this;
    const session = await pool.claim(false, context.signal);
    this.#asked.add(session);
    this.#leases.push(context.memory.hold(Math.min(WINDOW_BYTES, request.size ?? WINDOW_BYTES)));
    try {
      if (this.#isWide(session)) pool.widen();
      const first = await this.#openFirst(session);
      for await (const piece of request.bytes) {
        if (this.#isWide(session)) this.#addLanes();
        for (let start = 0; start < piece.length; ) start += this.#send(await this.#freeLane(), piece.subarray(start));
      }
      await this.#until(() => this.#unconfirmed.length === 0);
      await this.#finish(first);
    } finally {
      // A write that landed later could undo what the next try does.
      while (this.#lanes.some(({ ahead }) => ahead > 0)) await this.#changed.wait();
      this.#isOver = true;
      for (const lane of this.#lanes) lane.session.release(lane.handle);
      for (const each of this.#asked) each.load--;
      for (const lease of this.#leases) lease.release();
    }
  }

  #isWide({ isOpenSsh }: Session): boolean {
    const { size = this.#sent, offset } = this.request;
    return isOpenSsh && size - offset >= LARGE_BYTES;
  }

  async #openFirst(session: Session): Promise<Lane> {
    const { path, offset, mode } = this.request;
    // The server's umask applies, as a disk's does. Other connections and later tries must be able to open it.
    const attributes = mode === undefined ? {} : { mode: (mode & PERMISSIONS) | OWNER_MAY_WRITE };
    const open = () =>
      session.ask<Buffer>((sftp, done) => sftp.open(path, offset ? WRITE : WRITE | CREAT | TRUNC, attributes, done));
    const handle = await open().catch(async (error: unknown) => {
      // An earlier try may have got as far as making it read-only.
      if (!isRefusal(error, STATUS.denied) || mode === undefined || mode & 0o200) throw error;
      await session.ask((sftp, done) => sftp.setstat(path, attributes, done)).catch(unlessRefused);
      return open();
    });
    const lane = { session, handle, ahead: 0 };
    this.#lanes.push(lane);
    if (offset === 0) return lane;
    const { size } = await session.ask<Stats>((sftp, done) => sftp.fstat(handle, done));
    if (size < offset) throw new StartOver('bad-reply', 'The server did not keep the start of the file.');
    if (size > offset) {
      await session
        .ask((sftp, done) => sftp.fsetstat(handle, { size: offset }, done))
        .catch((error: unknown) => {
          // What is too much will be written over.
          if (!isRefusal(error) || size > (this.request.size ?? size)) throw error;
        });
    }
    return lane;
  }

  #addLanes(): void {
    this.pool.widen();
    for (const session of this.pool.sessions.filter((each) => !this.#asked.has(each) && each.load === 0)) {
      const lease = this.context.memory.tryLease(WINDOW_BYTES);
      if (!lease) return;
      this.#leases.push(lease);
      this.#asked.add(session);
      session.load++;
      const join = (handle: Buffer) => {
        if (this.#isOver) session.release(handle);
        else this.#lanes.push({ session, handle, ahead: 0 });
        this.#changed.notify();
      };
      session.ask<Buffer>((sftp, done) => sftp.open(this.request.path, WRITE, done)).then(join, () => {});
    }
  }

  async #freeLane(): Promise<Lane> {
    const emptiest = () => this.#lanes.reduce((best, lane) => (lane.ahead < best.ahead ? lane : best));
    await this.#until(() => {
      const { ahead, session } = emptiest();
      return ahead + session.writeBytes <= session.windowBytes && this.#sent - this.#confirmed < MOST_AHEAD;
    });
    return emptiest();
  }

  /** Returns how many of the bytes it took. */
  #send(lane: Lane, bytes: Buffer): number {
    const { session, handle } = lane;
    const length = Math.min(bytes.length, session.writeBytes);
    const position = this.#sent;
    this.#sent += length;
    const part = { end: this.#sent, hasArrived: false };
    this.#unconfirmed.push(part);
    lane.ahead += length;
    void session
      .ask((sftp, done) => sftp.write(handle, bytes, 0, length, position, done))
      .then(() => {
        part.hasArrived = true;
        while (this.#unconfirmed[0]?.hasArrived) this.#confirmed = this.#unconfirmed.shift()?.end as number;
        this.request.arrived(this.#confirmed);
      })
      .catch((error: unknown) => {
        this.#failure ??= error;
      })
      .finally(() => {
        lane.ahead -= length;
        this.#changed.notify();
      });
    return length;
  }

  async #until(holds: () => boolean): Promise<void> {
    while (!this.#failure && !holds()) await this.#changed.wait();
    if (this.#failure) throw this.#failure;
  }

  /** Requests for one file are carried out in order, so these go together. A full disk may show only at the close. */
  async #finish(first: Lane): Promise<void> {
    const { mode, modified } = this.request;
    const close = ({ session, handle }: Lane) => session.ask((sftp, done) => sftp.close(handle, done));
    this.#isOver = true;
    await Promise.all(this.#lanes.splice(1).map(close));
    this.#lanes.length = 0;
    const { session, handle } = first;
    const set = (attributes: InputAttributes) => session.ask((sftp, done) => sftp.fsetstat(handle, attributes, done));
    const withoutTimes = (error: unknown) => {
      unlessRefused(error);
      this.warn('does not let this account set times, so files have the time of their arrival');
    };
    const sync = () =>
      session
        .ask((sftp, done) => sftp.ext_openssh_fsync(handle, done))
        .catch((error: unknown) => {
          if (!isRefusal(error, STATUS.unsupported, STATUS.denied, STATUS.badMessage)) throw error;
        });
    await Promise.all([
      mode !== undefined && !(mode & 0o200) && set({ mode: mode & 0o555 }).catch(unlessRefused),
      modified !== undefined && set(timesOf(modified)).catch(withoutTimes),
      session.offers('fsync') && sync(),
      close(first),
    ]);
  }
}
