import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import pg from 'pg';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { KiB } from '../../../../shared/units';
import { displayUrl } from '../../../../shared/urls';
import { networkError } from '../../common/net/errors';
import { Notifier, unlessAborted } from '../../common/stream/waiting';

const DECLARE = 'DECLARE sluice NO SCROLL CURSOR FOR ';
/** The first fetch is small, so that a slow query shows its first rows soon. */
const [FIRST_FETCH, LARGEST_FETCH] = [100, 20_000];
const BATCH_BYTES = 128 * KiB;
const CONNECT_TIMEOUT_MS = 15_000;
const CANCEL_TIMEOUT_MS = 800;
const CANCEL_REQUEST_CODE = 80877102;

export type Row = (string | null)[];

/** What pg knows of its connection and does not type. */
type OpenClient = pg.Client & { processID: number; secretKey: number; connection: { stream: Socket } };

/** One query in a read-only transaction, read through a cursor. Every value is the server's own text. */
export class SqlSession {
  fields: pg.FieldDef[] = [];
  readonly #client: OpenClient;
  readonly #place: string;
  #busy = false;

  constructor(
    url: string,
    private readonly signal: AbortSignal,
  ) {
    this.#place = displayUrl(url);
    const types = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig;
    try {
      this.#client = new pg.Client({
        connectionString: url,
        types,
        application_name: 'sluice',
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        keepAlive: true,
      }) as OpenClient;
    } catch {
      throw new SluiceError(
        'invalid-job',
        'The postgres:// address cannot be read. Percent-encode any special characters in its password.',
      );
    }
    // A lost connection also fails the query that is running, which reports it.
    this.#client.on('error', () => {});
  }

  async *batches(query: string): AsyncIterable<Row[]> {
    try {
      await unlessAborted(this.#client.connect(), this.signal);
      await unlessAborted(
        this.#client.query(
          "BEGIN READ ONLY; SET LOCAL cursor_tuple_fraction = 1; SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3",
        ),
        this.signal,
      );
      yield* this.#run(DECLARE + query);
      for (let size = FIRST_FETCH; (yield* this.#run(`FETCH ${size} FROM sluice`)) === size; )
        size = Math.min(LARGEST_FETCH, size * 8);
    } catch (error) {
      throw this.#describe(error);
    }
  }

  /** Dropping the connection alone would leave a long query running until its first row. */
  async close(): Promise<void> {
    const { host, port, processID, secretKey, connection } = this.#client;
    connection.stream.destroy();
    if (!this.#busy) return;
    this.#busy = false;
    const request = Buffer.alloc(16);
    for (const [index, value] of [16, CANCEL_REQUEST_CODE, processID, secretKey].entries())
      request.writeInt32BE(value, index * 4);
    const socket = (host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host))
      .end(request)
      .resume();
    await once(socket, 'close', { signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) }).catch(() => socket.destroy());
  }

  /** The socket is paused while a batch waits, so memory does not depend on how wide the rows are. Returns the row count. */
  async *#run(text: string): AsyncGenerator<Row[], number> {
    const { stream } = this.#client.connection;
    const changed = new Notifier();
    const rows: Row[] = [];
    let [bytes, count] = [0, 0];
    let ending: { error?: unknown } | undefined;
    const end = (how: { error?: unknown }) => {
      ending = how;
      this.#busy = false;
      changed.notify();
    };
    // The extended protocol takes one statement, so a query cannot end the read-only transaction and go on.
    const query = new pg.Query({ text, rowMode: 'array', queryMode: 'extended' } as pg.QueryArrayConfig);
    query.on('row', (row: Row, result) => {
      this.fields = result?.fields ?? this.fields;
      rows.push(row);
      for (const value of row) bytes += 16 + (value?.length ?? 0);
      if (bytes < BATCH_BYTES) return;
      stream.pause();
      changed.notify();
    });
    query.on('error', (error) => end({ error }));
    query.on('end', ({ fields }) => {
      this.fields = fields;
      end({});
    });
    this.#busy = true;
    this.#client.query(query);
    while (!ending || rows.length > 0) {
      if (!ending && bytes < BATCH_BYTES) await unlessAborted(changed.wait(), this.signal);
      [bytes, count] = [0, count + rows.length];
      yield rows.splice(0);
      stream.resume();
    }
    if ('error' in ending) throw ending.error;
    return count;
  }

  #describe(error: unknown): SluiceError {
    const place = this.#place;
    if (/password/i.test(messageOf(error)) && !(error instanceof pg.DatabaseError))
      return new SluiceError('bad-credentials', `${place} needs a password. Put it in the address or in PGPASSWORD.`);
    if (!(error instanceof pg.DatabaseError)) return networkError(error, `${this.#client.host}:${this.#client.port}`);
    const { code = '', message, position, hint } = error;
    if (code.startsWith('28')) return new SluiceError('bad-credentials', `${place} refused the sign-in: ${message}.`);
    if (code === '3D000') return new SluiceError('not-found', `At ${place}, ${message}.`);
    if (/^(08|53|57|58)/.test(code)) return new SluiceError('server-error', `${place} stopped the query: ${message}.`);
    const at = Number(position) - DECLARE.length;
    const advice =
      at === 1 && code === '42601' ? ' Only a query that reads, such as SELECT, can be run.' : hint ? ` ${hint}` : '';
    return new SluiceError(
      'bad-query',
      `The query failed: ${message}${at > 0 ? `, at character ${at}` : ''}.${advice}`,
    );
  }
}
