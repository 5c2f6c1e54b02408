import { once } from 'node:events';
import pg from 'pg';
import { SluiceError } from '../../../../shared/errors';
import { durationText, KiB } from '../../../../shared/units';
import { displayUrl } from '../../../../shared/urls';
import { networkError } from '../../common/net/errors';
import { Notifier, unlessAborted } from '../../common/stream/waiting';
import { type Connected, Connector } from './connecting';
import type { Warn } from './parameters';
import { labelOf, packet } from './servers';

const BEGIN = `BEGIN READ ONLY; SET LOCAL cursor_tuple_fraction = 1; SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3`;
/** The limits that count the time in which the destination keeps the query waiting. Older servers lack some. */
const LIFT_LIMITS = `SELECT name, setting, CASE WHEN name <> 'statement_timeout' THEN set_config(name, '0', true) END FROM pg_catalog.pg_settings
  WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout', 'statement_timeout')`;
const DECLARE = 'DECLARE sluice NO SCROLL CURSOR FOR ';
/** The first fetch is small, so that a slow query shows its first rows soon. */
const [FIRST_FETCH, LARGEST_FETCH] = [100, 20_000];
const BATCH_BYTES = 128 * KiB;
const CANCEL_TIMEOUT_MS = 800;
const CANCEL_REQUEST_CODE = 80877102;
/** The server's own states and limits, as against faults of the query. */
const STOPPED_BY_SERVER = /^(08|53|57|58|25P0[34]|40001)/;

const [SYNTAX, NOT_UTF8] = ['42601', '22021'];
const ONLY_READING = 'Only a query that reads, such as SELECT, can be run.';
const CONVERTING =
  "In a SQL_ASCII database, name the column's encoding, as in convert_from(convert(convert_to(note, 'SQL_ASCII'), 'LATIN1', 'UTF8'), 'UTF8').";

export type Row = (string | null)[];

/** One query in a read-only transaction, read through a cursor. Every value is the server's own text. */
export class SqlSession {
  fields: pg.FieldDef[] = [];
  readonly #connector: Connector;
  readonly #place: string;
  #connected: Connected | undefined;
  /** Why the server ended the connection. It may say so between two fetches, when no query hears it. */
  #farewell: string | undefined;
  #busy = false;
  #closing = Promise.resolve();

  constructor(
    url: string,
    private readonly signal: AbortSignal,
    warn: Warn,
  ) {
    this.#place = displayUrl(url);
    this.#connector = new Connector(url, process.env, warn);
  }

  async *batches(query: string): AsyncIterable<Row[]> {
    const connected = await this.#connector.connect(this.signal);
    [this.#connected, this.#farewell] = [connected, undefined];
    const { client } = connected;
    client.on('error', (error) => {
      if (error instanceof pg.DatabaseError) this.#farewell ??= error.message;
    });
    // After a crash or an immediate shutdown, the reason comes only as a warning.
    client.on('notice', ({ code, message }) => {
      if (code?.startsWith('57P')) this.#farewell ??= message;
    });
    try {
      const limitMs = await unlessAborted(this.#begin(client), this.signal);
      yield* this.#run(connected, DECLARE + query);
      // The server's statement_timeout also counts the time that its rows wait to be taken. One row never waits, so the
      // first is fetched under that limit. Later fetches get as long, counted here and only while the server is awaited.
      let size = limitMs > 0 ? 1 : FIRST_FETCH;
      if ((yield* this.#run(connected, `FETCH ${size} FROM sluice`)) < size) return;
      if (limitMs > 0) await unlessAborted(client.query('SET LOCAL statement_timeout = 0'), this.signal);
      do size = Math.min(LARGEST_FETCH, size * 8);
      while ((yield* this.#run(connected, `FETCH ${size} FROM sluice`, limitMs)) === size);
    } catch (error) {
      throw this.#describe(error, connected);
    }
  }

  /** Both the reader and the job's end call this, and each must wait for the cancel. */
  close(): Promise<void> {
    const connected = this.#connected;
    this.#connected = undefined;
    if (connected) this.#closing = this.#cancel(connected).finally(() => connected.socket.destroy());
    return this.#closing;
  }

  /** Dropping the connection would leave a long query running until its first row. A pooler cancels only for a client that is there. */
  async #cancel({ client, redial }: Connected): Promise<void> {
    if (!this.#busy) return;
    const signal = AbortSignal.timeout(CANCEL_TIMEOUT_MS);
    const second = await redial(signal).catch(() => undefined);
    if (!second) return;
    second.resume().write(packet(CANCEL_REQUEST_CODE, client.processID, client.secretKey));
    await once(second, 'close', { signal }).catch(() => second.destroy());
  }

  /** Returns the statement timeout. Where the server keeps its settings to itself, its limits stay as they are. */
  async #begin(client: pg.Client): Promise<number> {
    const begin = [BEGIN, ...this.#connector.settings].join('; ');
    await client.query(begin);
    try {
      const { rows } = await client.query(LIFT_LIMITS);
      return Number(rows.find(({ name }) => name === 'statement_timeout')?.setting ?? 0);
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || STOPPED_BY_SERVER.test(error.code ?? '')) throw error;
      await client.query(`ROLLBACK; ${begin}`);
      return 0;
    }
  }

  /** The socket is paused while a batch waits, so memory does not depend on how wide the rows are. Returns the row count. */
  async *#run({ client, socket }: Connected, text: string, limitMs = 0): AsyncGenerator<Row[], number> {
    const changed = new Notifier();
    const rows: Row[] = [];
    let [bytes, count, waitedMs] = [0, 0, 0];
    let ending: { error?: unknown } | undefined;
    const end = (how: { error?: unknown }) => {
      ending ??= how;
      this.#busy = false;
      // No more rows can come, and the server's last words must not be missed.
      socket.resume();
      changed.notify();
    };
    const timeUp = () => {
      const message = `The query was stopped: it ran longer than the statement timeout of ${durationText(limitMs)} at ${this.#place}.`;
      ending ??= { error: new SluiceError('server-error', message) };
      changed.notify();
    };
    // The extended protocol takes one statement, so a query cannot end the read-only transaction and go on.
    const query = new pg.Query({ text, rowMode: 'array', queryMode: 'extended' } as pg.QueryArrayConfig);
    query.on('row', (row: Row, result) => {
      this.fields = result?.fields ?? this.fields;
      rows.push(row);
      for (const value of row) bytes += 16 + (value?.length ?? 0);
      if (bytes < BATCH_BYTES) return;
      socket.pause();
      changed.notify();
    });
    query.on('error', (error) => end({ error }));
    query.on('end', ({ fields }) => {
      this.fields = fields;
      end({});
    });
    this.#busy = true;
    client.query(query);
    while (!ending || rows.length > 0) {
      if (!ending && bytes < BATCH_BYTES) {
        const [since, timer] = [
          performance.now(),
          limitMs > 0 ? setTimeout(timeUp, Math.max(0, limitMs - waitedMs)) : undefined,
        ];
        await unlessAborted(changed.wait(), this.signal).finally(() => clearTimeout(timer));
        waitedMs += performance.now() - since;
      }
      [bytes, count] = [0, count + rows.length];
      yield rows.splice(0);
      socket.resume();
    }
    if ('error' in ending) throw ending.error;
    return count;
  }

  #describe(error: unknown, { server }: Connected): SluiceError {
    const stopped = (why: string) => new SluiceError('server-error', `${this.#place} stopped the query: ${why}.`);
    if (error instanceof SluiceError) return error;
    if (!(error instanceof pg.DatabaseError))
      return this.#farewell ? stopped(this.#farewell) : networkError(error, labelOf(server));
    const { code = '', message, position, hint } = error;
    if (STOPPED_BY_SERVER.test(code)) return stopped(message);
    const at = Number(position) - DECLARE.length;
    const advice = at === 1 && code === SYNTAX ? ONLY_READING : (hint ?? (code === NOT_UTF8 ? CONVERTING : ''));
    return new SluiceError(
      'bad-query',
      `The query failed: ${message}${at > 0 ? `, at character ${at}` : ''}. ${advice}`.trimEnd(),
    );
  }
}
