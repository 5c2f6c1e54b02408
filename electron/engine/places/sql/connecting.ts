/** Tries an address's servers, with and without TLS, in libpq's order. */
import type { Socket } from 'node:net';
import { userInfo } from 'node:os';
import { TLSSocket } from 'node:tls';
import pg from 'pg';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { networkError, stalled } from '../../common/net/errors';
import { TransientError } from '../../common/stream/retry';
import { ChildAbort, unlessAborted } from '../../common/stream/waiting';
import { codeOf } from '../../common/system/errors';
import { badAddress, Parameters, type Warn } from './parameters';
import { dial, type Encryption, HandshakeFailed, labelOf, type Server, serversOf } from './servers';
import { passwordFor, SignInPolicy } from './sign-in';
import { TlsPolicy } from './tls';

const CONNECT_TIMEOUT_S = 15;
const [SHORTEST_TIMEOUT_S, LONGEST_TIMER_MS] = [2, 2 ** 31 - 1];
const [WRONG_PASSWORD, NO_SUCH_DATABASE, NOT_READY] = ['28P01', '3D000', '57P03'];
const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig;

const IS_READ_ONLY = "current_setting('transaction_read_only') = 'on'";
/** For each `target_session_attrs`, what must be true of a server. */
const KINDS = {
  any: undefined,
  'read-write': `NOT (${IS_READ_ONLY})`,
  'read-only': IS_READ_ONLY,
  primary: 'NOT pg_catalog.pg_is_in_recovery()',
  standby: 'pg_catalog.pg_is_in_recovery()',
};
type Kind = keyof typeof KINDS;

export interface Connected {
  /** With what pg knows of its connection and does not type. */
  client: pg.Client & { processID: number; secretKey: number; getStartupConf(): object };
  socket: Socket;
  server: Server;
  /** How a second connection reaches the same server as safely. */
  redial(signal: AbortSignal): Promise<Socket>;
}

function refuseUnsupported(parameters: Parameters): void {
  if (parameters.choice('gssencmode', ['prefer', 'disable', 'require']) === 'require')
    badAddress('Sluice cannot honour gssencmode=require. Use sslmode for encryption');
  if (!/^(0|off|false|no)$/i.test(parameters.get('replication') ?? 'off'))
    badAddress('Sluice cannot honour replication');
  if ((parameters.get('min_protocol_version') ?? '3.0') !== '3.0')
    badAddress('Sluice cannot honour a min_protocol_version above 3.0');
}

/** pg reads in a listener that throws at what it does not know, which would end the whole thread. */
function catchUnreadable(socket: Socket, server: Server): void {
  for (const read of socket.listeners('data') as ((chunk: Buffer) => void)[])
    socket.off('data', read).on('data', (chunk: Buffer) => {
      try {
        read(chunk);
      } catch (error) {
        socket.destroy(
          /authentication/.test(messageOf(error))
            ? new SluiceError(
                'bad-credentials',
                `${labelOf(server)} asks for a sign-in that Sluice lacks, such as Kerberos.`,
              )
            : new SluiceError('bad-reply', `The reply of ${labelOf(server)} cannot be read: ${messageOf(error)}.`),
        );
      }
    });
}

export class Connector {
  readonly #parameters: Parameters;
  readonly #tls: TlsPolicy;
  readonly #signIn: SignInPolicy;

  constructor(
    url: string,
    env: NodeJS.ProcessEnv,
    private readonly warn: Warn,
  ) {
    this.#parameters = new Parameters(url, env, warn);
    this.#tls = new TlsPolicy(this.#parameters, warn);
    this.#signIn = new SignInPolicy(this.#parameters);
    refuseUnsupported(this.#parameters);
  }

  /** Statements for the start of the transaction. A pooler refuses these settings while signing in. */
  get settings(): string[] {
    const limits = (['statement_timeout', 'lock_timeout'] as const).flatMap((name) => {
      const limit = this.#parameters.get(name);
      return limit ? `SET LOCAL ${name} = ${pg.escapeLiteral(limit)}` : [];
    });
    const schemas = this.#parameters.get('search_path');
    if (!schemas) return limits;
    const path = `concat_ws(',', ${pg.escapeLiteral(schemas)}, nullif(current_setting('search_path'), ''))`;
    return [...limits, `SELECT set_config('search_path', ${path}, true)`];
  }

  /** A server that cannot be reached, or is of the wrong kind, is passed over. One that refuses ends the search. */
  async connect(signal: AbortSignal): Promise<Connected> {
    const servers = serversOf(this.#parameters);
    const wanted = this.#parameters.choice('target_session_attrs', [
      'any',
      'read-write',
      'read-only',
      'primary',
      'standby',
      'prefer-standby',
    ]);
    const failures: SluiceError[] = [];
    for (const kind of wanted === 'prefer-standby' ? (['standby', 'any'] as const) : [wanted]) {
      failures.length = 0;
      for (const server of servers) {
        try {
          return await this.#inTime(server, signal, (limited) => this.#reach(server, kind, limited));
        } catch (error) {
          if (signal.aborted || !(error instanceof TransientError)) throw error;
          failures.push(error);
        }
      }
    }
    throw new TransientError(failures.at(-1)?.code ?? 'internal', failures.map(({ message }) => message).join(' '));
  }

  async #inTime<T>(server: Server, signal: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const seconds = this.#parameters.integer('connect_timeout') ?? CONNECT_TIMEOUT_S;
    const limit =
      seconds > 0 ? Math.min(Math.max(seconds, SHORTEST_TIMEOUT_S) * 1000, LONGEST_TIMER_MS) : LONGEST_TIMER_MS;
    const attempt = new ChildAbort(signal);
    const timer = setTimeout(() => attempt.abort(stalled(labelOf(server))), limit);
    try {
      return await work(attempt.signal);
    } finally {
      clearTimeout(timer);
      attempt.detach();
    }
  }

  async #reach(server: Server, kind: Kind, signal: AbortSignal): Promise<Connected> {
    if (server.socket && this.#parameters.get('requirepeer')) badAddress('Sluice cannot honour requirepeer');
    const failures: unknown[] = [];
    for (const asksForTls of this.#tls.triesAt(server)) {
      let socket: Socket | undefined;
      try {
        const encryption = asksForTls ? this.#tls.encryptionFor(server) : undefined;
        socket = await dial(server, encryption, signal);
        const connected = await unlessAborted(this.#open(socket, server, encryption, kind), signal);
        if (failures[0] instanceof HandshakeFailed)
          this.warn(`${failures[0].message} The connection has no TLS, which sslmode=prefer allows.`);
        return connected;
      } catch (error) {
        socket?.destroy();
        signal.throwIfAborted();
        failures.push(error);
        // A password that was refused under TLS is not sent again in the clear.
        const wasRefused =
          error instanceof pg.DatabaseError &&
          ![NO_SUCH_DATABASE, NOT_READY, asksForTls && WRONG_PASSWORD].includes(error.code ?? '');
        if (
          !(
            error instanceof HandshakeFailed ||
            isAlert(error) ||
            (wasRefused && asksForTls === socket instanceof TLSSocket)
          )
        )
          break;
      }
    }
    const [first, second] = failures.map((error) => refusal(error, server)) as [SluiceError, SluiceError?];
    if (!second || second.message === first.message) throw first;
    throw new SluiceError(
      first.code,
      `${first.message} ${this.#tls.mode === 'prefer' ? 'Without' : 'With'} TLS: ${second.message}`,
    );
  }

  /** pg gets a socket that is open already, and is told not to encrypt it. */
  async #open(socket: Socket, server: Server, encryption: Encryption | undefined, kind: Kind): Promise<Connected> {
    const parameters = this.#parameters;
    const isEncrypted = socket instanceof TLSSocket;
    const user = parameters.get('user') ?? userInfo().username;
    const database = parameters.get('dbname') ?? user;
    const client = new pg.Client({
      stream: () => Object.assign(socket, { connect: () => process.nextTick(() => socket.emit('connect')) }),
      ssl: false,
      sslnegotiation: 'postgres',
      enableChannelBinding: isEncrypted && this.#signIn.binding !== 'disable',
      user,
      database,
      password: () => passwordFor(parameters, server, database, user, this.warn) ?? lacksPassword(server),
      options: parameters.get('options'),
      application_name: parameters.get('application_name') ?? parameters.get('fallback_application_name') ?? 'sluice',
      keepAlive: parameters.integer('keepalives') !== 0,
      keepAliveInitialDelayMillis: (parameters.integer('keepalives_idle') ?? 0) * 1000,
      types: AS_TEXT,
    } as pg.ClientConfig) as Connected['client'];
    // As a parameter of its own, since a pooler refuses options.
    const [startup, timezone] = [client.getStartupConf(), parameters.get('timezone')];
    if (timezone) client.getStartupConf = () => ({ ...startup, timezone });
    // A lost connection also fails whatever waits on it.
    client.on('error', () => {});
    await new Promise((resolve, reject) => {
      this.#signIn.guard(client.connection, server, isEncrypted, (error) => {
        socket.destroy();
        reject(error);
      });
      client.connect().then(resolve, reject);
      catchUnreadable(socket, server);
    });
    const test = KINDS[kind];
    if (test && (await client.query(`SELECT ${test} AS fits`)).rows[0]?.fits !== 't')
      throw new TransientError('server-error', `${labelOf(server)} is not ${kind}, as target_session_attrs asks.`);
    const peer = { ...server, address: socket.remoteAddress };
    return { client, socket, server, redial: (signal) => dial(peer, isEncrypted ? encryption : undefined, signal) };
  }
}

function lacksPassword(server: Server): never {
  throw new SluiceError(
    'bad-credentials',
    `${labelOf(server)} needs a password. Put it in the address, in PGPASSWORD or in ~/.pgpass.`,
  );
}

function refusal(error: unknown, server: Server): SluiceError {
  const place = labelOf(server);
  if (error instanceof pg.DatabaseError) {
    const { code = '', message } = error;
    if (/^(28|42501)/.test(code))
      return new SluiceError('bad-credentials', `${place} refused the sign-in: ${message}.`);
    if (code === NO_SUCH_DATABASE) return new SluiceError('not-found', `At ${place}, ${message}.`);
    const words = `${place} refused the connection: ${message}.`;
    if (code === NOT_READY) return new TransientError('server-error', words);
    // These are about what the address's options set.
    return new SluiceError(/^(22|42|55)/.test(code) ? 'invalid-job' : 'server-error', words);
  }
  if (server.socket && ['ENOENT', 'ENOTDIR', 'EACCES'].includes(codeOf(error) ?? ''))
    return new TransientError(
      'connection-refused',
      `The socket ${place} cannot be opened (${codeOf(error)}). Check that the server is running.`,
    );
  if (/^SASL/.test(messageOf(error)))
    return new SluiceError('bad-credentials', `The sign-in to ${place} failed: ${messageOf(error)}.`);
  if (isAlert(error))
    return new SluiceError(
      'bad-credentials',
      `${place} refused the TLS connection: ${(error as { reason?: string }).reason}. Check sslcert.`,
    );
  return networkError(error, place);
}

/** Under TLS 1.3, a client certificate is refused only after the handshake. */
const isAlert = (error: unknown) => codeOf(error)?.includes('_ALERT_');
