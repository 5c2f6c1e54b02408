import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { CLOSED } from '../../../electron/engine/common/stream/waiting';
import { Connector } from '../../../electron/engine/places/sql/connecting';
import { SqlSession } from '../../../electron/engine/places/sql/session';
import { SluiceError } from '../../../shared/errors';
import { freePort, has, run, start, until } from '../../support/processes';
import { hasPostgres, startPostgres } from '../../support/servers/postgres';
import { workspace } from '../../support/workspace';

const WHO = `SELECT concat_ws(' ', current_user, current_database(),
  CASE WHEN inet_server_addr() IS NULL THEN 'socket' WHEN ssl THEN 'tls' ELSE 'plain' END,
  nullif(nullif(current_setting('application_name'), 'psql'), 'sluice'), current_setting('my.note', true),
  nullif(current_setting('TimeZone'), 'UTC')) AS who FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
const RULES = `local all all scram-sha-256
hostssl all sealed all scram-sha-256
hostnossl all open all scram-sha-256
hostssl all holder all cert
host all trusted all trust
host all clear all password
host all hashed all md5
host all test,"a@b" all scram-sha-256
`;
const ODD_PASSWORD = 'p@:/?#+ é%';

const folder = mkdtempSync(join(tmpdir(), 'sluice-addresses-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Who the server says is connected and how, or the error. */
async function asSluice(url, env = {}, warnings = []) {
  try {
    const connector = new Connector(url, { HOME: folder, ...env }, (message) => warnings.push(message));
    const { client, socket } = await connector.connect(new AbortController().signal);
    return (await client.query(WHO).finally(() => socket.destroy())).rows[0].who;
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return error;
  }
}

/** A server that answers the first message with these bytes, and keeps all that is sent after it. */
async function answering(reply) {
  const [heard, closed] = [[], []];
  const server = createServer((socket) => {
    closed.push(once(socket, 'close').catch(() => {}));
    socket.on('error', () => {}).once('data', () => socket.on('data', (chunk) => heard.push(chunk)).write(reply));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const rest = () => Promise.all(closed).then(() => String(Buffer.concat(heard)));
  return { at: `127.0.0.1:${server.address().port}`, rest };
}

describe.runIf(hasPostgres() && has('openssl'))('an address', () => {
  let [secure, plain, words] = [null, null, {}];
  const read = (name) => readFileSync(join(folder, name), 'utf8');
  const filled = (text) => text.replace(/\$([A-Z]+)/g, (_, word) => words[word]);

  beforeAll(async () => {
    const openssl = (line) => run('openssl', line.split(' '), { cwd: folder });
    const certify = (name, more = '') =>
      openssl(
        `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt${more}`,
      );
    const signed = ' -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE';
    await Promise.all([certify('ca'), certify('other')]);
    await Promise.all([
      certify('db.test', `${signed} -addext subjectAltName=DNS:*.db.test,IP:127.0.0.1`),
      certify('holder', signed),
    ]);
    await openssl('pkey -in holder.key -aes128 -passout pass:unlock -out locked.key');
    writeFileSync(join(folder, 'index'), '');
    writeFileSync(
      join(folder, 'ca.cnf'),
      '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=9\n',
    );
    const asAuthority = (line) => openssl(`ca -config ca.cnf -cert ca.crt -keyfile ca.key ${line}`);
    for (const line of ['-gencrl -out empty.crl', '-revoke db.test.crt', '-gencrl -out revoked.crl'])
      await asAuthority(line);
    const files = {
      'server.crt': read('db.test.crt'),
      'server.key': read('db.test.key'),
      'ca.crt': read('ca.crt'),
      'pg_hba.conf': RULES,
    };
    [secure, plain] = await Promise.all([
      startPostgres({ files, settings: ['ssl=on', 'ssl_ca_file=ca.crt'] }),
      startPostgres({ settings: ['default_transaction_read_only=on'] }),
    ]);
    const roles = ['sealed', 'open', 'holder', 'trusted', 'clear'].map((name) => `CREATE USER ${name} PASSWORD 'pw';`);
    await secure.psql(
      `${roles.join('')} CREATE USER "a@b" PASSWORD '${ODD_PASSWORD}'; SET password_encryption = md5; CREATE USER hashed PASSWORD 'pw'`,
    );
    await secure.psql('CREATE DATABASE "a/b c"');
    words = {
      ME: `test:${secure.password}`,
      PASSWORD: secure.password,
      TLS: `127.0.0.1:${secure.port}`,
      PLAIN: `127.0.0.1:${plain.port}`,
      CLOSED: `127.0.0.1:${await freePort()}`,
      PORT: secure.port,
      SOCKETS: encodeURIComponent(secure.socketFolder),
      HERE: folder,
    };
    const written = {
      'trusting/.postgresql/root.crt': read('ca.crt'),
      'mistrusting/.postgresql/root.crt': read('other.crt'),
      'holding/.postgresql/postgresql.crt': read('holder.crt'),
      'holding/.postgresql/postgresql.key': read('holder.key'),
      'saving/.pgpass': `# saved\n*:1:*:*:wrong\n127.0.0.1:$PORT:*:a@b:${ODD_PASSWORD.replace(':', '\\:')}\r\n*:*:postgres:test:$PASSWORD\n`,
      'serving/.pg_service.conf':
        '[other]\nport=1\n\n[shop]\n# ours\nhost=127.0.0.1\nport=$PORT\ndbname=postgres\nsslmode=disable\n',
    };
    for (const [name, content] of Object.entries(written)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), filled(content), { mode: 0o600 });
    }
    writeFileSync(join(folder, 'readable'), filled('*:*:*:*:$PASSWORD\n'), { mode: 0o644 });
  });
  afterAll(() => Promise.all([secure.stop(), plain.stop()]));

  /** Variables are written `NAME=value`, after the address. */
  function commandOf(line) {
    const [address, ...variables] = line.split(' ').map(filled);
    return [`postgres://${address}`, Object.fromEntries(variables.map((each) => each.split(/=(.*)/s, 2)))];
  }
  const expected = (outcome) =>
    typeof outcome === 'string' ? outcome : expect.objectContaining({ message: expect.stringMatching(outcome) });
  const [TLS, PLAIN] = ['test postgres tls', 'test postgres plain'];
  const BY_NAME = '$ME@/postgres?hostaddr=127.0.0.1&port=$PORT&sslrootcert=$HERE/ca.crt';
  const HOLDER = 'holder@$TLS/postgres?sslcert=$HERE/holder.crt';

  test.each([
    ['$ME@$TLS/postgres', TLS],
    ['$ME@$PLAIN/postgres', PLAIN],
    ['$ME@$TLS/postgres?sslmode=disable', PLAIN],
    ['$ME@$TLS/postgres?sslmode=allow', PLAIN],
    ['sealed:pw@$TLS/postgres?sslmode=allow', 'sealed postgres tls'],
    ['sealed:pw@$TLS/postgres?sslmode=disable', /no pg_hba.conf entry/],
    ['open:pw@$TLS/postgres?sslmode=prefer', 'open postgres plain'],
    ['open:pw@$TLS/postgres?sslmode=require', /no pg_hba.conf entry/],
    ['test:wrong@$TLS/postgres', /password authentication failed/],
    ['$ME@$TLS/postgres?sslmode=require', TLS],
    ['$ME@$TLS/postgres?ssl=true', TLS],
    ['$ME@$PLAIN/postgres?sslmode=require', /does not support TLS/],
    ['$ME@$PLAIN/postgres?requiressl=1', /does not support TLS/],
    ['$ME@$PLAIN/postgres PGSSLMODE=require', /does not support TLS/],
    ['$ME@$PLAIN/postgres?sslmode=prefer PGSSLMODE=require', PLAIN],
    ['$ME@$TLS/postgres?sslmode=required', /sslmode must be one of/],
    ['$ME@$TLS/postgres?sslmode=', /sslmode must be one of/],
    ['$ME@$TLS/postgres?sslmod=require', /"sslmod" is no parameter/],
    ['$ME@$TLS/postgres?sslmode=require&sslrootcert=$HERE/ca.crt', TLS],
    ['$ME@$TLS/postgres?sslmode=require&sslrootcert=$HERE/other.crt', /cannot be trusted/],
    ['$ME@$TLS/postgres?sslmode=require PGSSLROOTCERT=$HERE/other.crt', /cannot be trusted/],
    ['$ME@$TLS/postgres?sslmode=require PGSSLROOTCERT=$HERE/none.crt', TLS],
    ['$ME@$TLS/postgres?sslmode=require HOME=$HERE/mistrusting', /cannot be trusted/],
    ['$ME@$TLS/postgres HOME=$HERE/mistrusting', PLAIN],
    ['$ME@$TLS/postgres?sslmode=verify-full HOME=$HERE/trusting', TLS],
    ['$ME@$TLS/postgres?sslmode=verify-ca', /cannot be trusted/],
    ['$ME@$TLS/postgres?sslmode=verify-full PGSSLROOTCERT=$HERE/none.crt', /does not exist/],
    [`${BY_NAME}&sslmode=verify-ca&host=other.test`, TLS],
    [`${BY_NAME}&sslmode=verify-full&host=one.db.test`, TLS],
    [`${BY_NAME}&sslmode=verify-full&host=db.test`, /name does not match/],
    [`${BY_NAME}&sslmode=verify-full&host=a.b.db.test`, /name does not match/],
    [`${BY_NAME}&sslmode=verify-ca&sslcrl=$HERE/empty.crl`, TLS],
    [`${BY_NAME}&sslmode=verify-ca&sslcrl=$HERE/revoked.crl`, /revoked/],
    ['$ME@$TLS/postgres?sslmode=require&ssl_min_protocol_version=TLSv1.3', TLS],
    ['$ME@$TLS/postgres?sslmode=require&ssl_min_protocol_version=TLSv1&ssl_max_protocol_version=TLSv1.1', /handshake/],
    [`${HOLDER}&sslkey=$HERE/holder.key`, 'holder postgres tls'],
    [`${HOLDER}&sslkey=$HERE/locked.key&sslpassword=unlock`, 'holder postgres tls'],
    [`${HOLDER}&sslkey=$HERE/locked.key&sslpassword=wrong`, /cannot be loaded/],
    [HOLDER, /has no key/],
    ['holder@$TLS/postgres HOME=$HERE/holding', 'holder postgres tls'],
    ['holder@$TLS/postgres', /requires a valid client certificate/],
    ['$ME@$TLS/postgres?channel_binding=require', TLS],
    ['$ME@$TLS/postgres?channel_binding=disable', TLS],
    ['$ME@$PLAIN/postgres?channel_binding=require', /channel_binding is required/],
    ['$ME@$PLAIN/postgres PGCHANNELBINDING=require', /channel_binding is required/],
    ...['clear', 'hashed', 'trusted'].flatMap((user) => [
      [`${user}:pw@$TLS/postgres`, `${user} postgres tls`],
      [`${user}:pw@$TLS/postgres?channel_binding=require`, /channel_binding is required/],
    ]),
    ['$ME@$TLS/postgres?gssencmode=require', /cannot honour gssencmode/],
    ['test@$TLS/postgres', /needs a password/],
    ['test@$TLS/postgres HOME=$HERE/saving', TLS],
    ['a%40b@$TLS/postgres PGPASSFILE=$HERE/saving/.pgpass', 'a@b postgres tls'],
    ['test@$TLS/postgres?passfile=$HERE/readable', /needs a password/],
    [' PGHOST=127.0.0.1 PGPORT=$PORT PGUSER=test PGPASSWORD=$PASSWORD PGDATABASE=postgres', TLS],
    ['$ME@?service=shop HOME=$HERE/serving PGSSLMODE=require', PLAIN],
    ['$ME@$TLS/postgres?service=none HOME=$HERE/serving', /no service "none"/],
    ['$ME@$SOCKETS:$PORT/postgres?sslmode=require', 'test postgres socket'],
    ['$ME@/postgres?host=$SOCKETS&port=$PORT', 'test postgres socket'],
    ['$ME@/postgres?host=$HERE&port=$PORT', /socket .* cannot be opened/],
    ['$ME@$CLOSED,$TLS,$PLAIN/postgres?application_name=a@b', `${TLS} a@b`],
    ['$ME@$CLOSED,$CLOSED/postgres', /refused the connection/],
    ['$ME@$PLAIN,$TLS/postgres?target_session_attrs=read-write', TLS],
    ['$ME@$TLS,$PLAIN/postgres?target_session_attrs=read-only', PLAIN],
    ['$ME@$TLS,$PLAIN/postgres?target_session_attrs=prefer-standby', TLS],
    ['$ME@$TLS/postgres?target_session_attrs=standby', /is not standby/],
    ['sealed:pw@$PLAIN,$TLS/postgres', /password authentication failed/],
    ['$ME@$TLS/postgres?port=1,2', /differ in length/],
    ['$ME@$TLS/postgres?options=-c%20my.note%3Da+b&application_name=c+d', `${TLS} c+d a+b`],
    ['$ME@$TLS/postgres PGOPTIONS=-cmy.note=a PGAPPNAME=b PGTZ=Asia/Tokyo', `${TLS} b a Asia/Tokyo`],
    ['$ME@$TLS/postgres?options=-cnothing%3D1', /unrecognized configuration parameter/],
    ['$ME@$TLS/postgres?connect_timeout=soon', /whole number/],
    ['$ME@$TLS/postgres?application_name=a%00b', /zero byte/],
    [`a%40b:${encodeURIComponent(ODD_PASSWORD)}@$TLS/a%2Fb%20c`, 'a@b a/b c tls'],
    ['nobody@$TLS/nothing?user=test&password=$PASSWORD&dbname=postgres', TLS],
    ['$ME@$TLS', /database "test" does not exist/],
  ])('%s means what it means to psql', async (line, outcome) => {
    const [url, variables] = commandOf(line);
    const env = { PATH: process.env.PATH, HOME: folder, ...variables };
    const psql = await start('psql', [url, '-XAtwc', WHO], { env, input: '' }).ended;
    expect(psql.stdout.trim(), psql.stderr).toBe(typeof outcome === 'string' ? outcome : '');
    expect(await asSluice(url, variables)).toEqual(expected(outcome));
  });

  // Parameters of newer libpqs, and the differences that the manual states.
  test.each([
    ['$ME@$TLS/postgres?sslrootcert=system SSL_CERT_FILE=$HERE/ca.crt', TLS],
    ['$ME@$TLS/postgres?sslrootcert=system', /cannot be trusted/],
    ['$ME@$TLS/postgres?sslrootcert=system&sslmode=require', /needs sslmode=verify-full/],
    ['$ME@$TLS/postgres?sslmode=verify-full NODE_EXTRA_CA_CERTS=$HERE/ca.crt', TLS],
    ['$ME@$TLS/postgres?sslmode=require&sslrootcert=$HERE/none.crt', /does not exist/],
    ['$ME@$TLS/postgres?sslmode=no-verify&schema=public HOME=$HERE/mistrusting', TLS],
    ['$ME@$TLS/postgres?require_auth=md5,scram-sha-256', TLS],
    ['clear:pw@$TLS/postgres?require_auth=!password', /require_auth does not allow/],
    ['trusted@$TLS/postgres?require_auth=scram-sha-256', /asks for no password/],
    ['holder@$TLS/postgres?sslcertmode=disable HOME=$HERE/holding', /client certificate/],
    ['$ME@$TLS/postgres?sslcertmode=require', /cannot honour/],
    ['$ME@$SOCKETS:$PORT/postgres?requirepeer=nobody', /cannot honour/],
    ['$ME@$TLS/postgres?sslnegotiation=direct', /needs sslmode=require/],
    ['test@$TLS/postgres?password=one&ssltwo=three', /: one of its parts is no parameter/],
    ['$ME@$TLS/postgres?sslMode=require', /is no parameter/],
    ['$ME@$TLS/postgres?database=other', /is no parameter/],
    ['$ME@$PLAIN/postgres?ssl=require', /does not support TLS/],
    ['$ME@$TLS/postgres?sslaccept=accept_invalid_certs', TLS],
    ['$ME@$TLS/postgres?sslaccept=strict&sslmode=require', /cannot be trusted/],
    ['$ME@$TLS/postgres?TimeZone=Asia/Tokyo', `${TLS} Asia/Tokyo`],
  ])('%s is honoured or refused', async (line, outcome) => {
    expect(await asSluice(...commandOf(line))).toEqual(expected(outcome));
  });

  test('says so when it goes on without TLS after a failed check', async () => {
    const warnings = [];
    await asSluice(...commandOf('$ME@$TLS/postgres HOME=$HERE/mistrusting'), warnings);
    expect(warnings).toEqual([expect.stringMatching(/cannot be trusted.*has no TLS/)]);
  });

  test("goes on past another program's parameter, and says so", async () => {
    const warnings = [];
    const who = await asSluice(...commandOf('$ME@$TLS/postgres?statusColor=007F3D&tLSMode=0&pgbouncer'), warnings);
    expect([who, warnings]).toEqual([TLS, [expect.stringMatching(/"statusColor" .* passed over/)]]);
  });

  test('a query under TLS is cancelled while its connection stands, as a pooler needs, and each closer waits', async () => {
    const [stop, clients, firstStood] = [new AbortController(), [], []];
    const relay = createServer((client) => {
      if (clients.push(client) > 1) firstStood.push(!clients[0].readableEnded && !clients[0].destroyed);
      pipeline(client, connect(secure.port, '127.0.0.1'), client, () => {});
    }).listen(0, '127.0.0.1');
    await once(relay, 'listening');
    onTestFinished(() => void relay.close());
    const [url] = commandOf(`$ME@127.0.0.1:${relay.address().port}/postgres?sslmode=require`);
    const session = new SqlSession(url, stop.signal, () => {});
    const sleeping = async () =>
      Number(await secure.psql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"));
    const rows = Readable.from(session.batches('SELECT pg_sleep(3600)')).toArray();
    await until(sleeping);
    stop.abort(CLOSED);
    await expect(rows).rejects.toBe(CLOSED);
    void session.close();
    await session.close();
    expect(firstStood).toEqual([true]);
    await until(async () => (await sleeping()) === 0);
  });

  test('a silent server is given up after connect_timeout', async () => {
    const { at } = await answering('');
    const outcome = await asSluice(...commandOf(`$ME@${at}/postgres?connect_timeout=2`));
    expect(outcome.code).toBe('stalled');
  });

  test('the command reads the same variables, and keeps several hosts in its job', async () => {
    const [url, env] = commandOf(
      'test@$CLOSED,$TLS/postgres?channel_binding=require PGSSLMODE=verify-full PGPASSWORD=$PASSWORD HOME=$HERE/trusting',
    );
    expect((await workspace(env).copy(url, '-', '--query', WHO)).stdout).toBe(`who\n${TLS}\n`);
  });
});

const request = (code, more = '') => {
  const bytes = Buffer.from(`R\0\0\0\0\0\0\0\0${more}`);
  bytes.writeInt32BE(bytes.length - 1, 1);
  bytes.writeInt32BE(code, 5);
  return bytes;
};

test.each([
  ['a password in the clear', request(3), 'channel_binding=require', /channel_binding/],
  ['an MD5 hash', request(5, 'salt'), 'channel_binding=require', /channel_binding/],
  ['SCRAM', request(10, 'SCRAM-SHA-256-PLUS\0SCRAM-SHA-256\0\0'), 'channel_binding=require', /channel_binding/],
  [
    'SCRAM and then a password',
    Buffer.concat([request(10, 'SCRAM-SHA-256\0\0'), request(3)]),
    'require_auth=scram-sha-256',
    /require_auth/,
  ],
  ['Kerberos', request(7), '', /Kerberos/],
])('a server that asks for %s hears nothing', async (_what, reply, parameter, words) => {
  const { at, rest } = await answering(reply);
  const { code, message } = await asSluice(`postgres://ann:secret@${at}/db?sslmode=disable&${parameter}`);
  expect([code, message, await rest()]).toEqual(['bad-credentials', expect.stringMatching(words), '']);
});
