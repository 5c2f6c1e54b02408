/** Reads a postgres:// address into libpq's parameters. pg's own reader gives several of them other meanings. */
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { addressParts, percentDecode } from '../../../../shared/addresses';
import { SluiceError } from '../../../../shared/errors';

/** Each parameter that Sluice reads, with the variable that stands in for it. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  service: 'PGSERVICE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  fallback_application_name: '',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  keepalives: '',
  keepalives_idle: '',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  channel_binding: 'PGCHANNELBINDING',
  require_auth: 'PGREQUIREAUTH',
  requirepeer: 'PGREQUIREPEER',
  gssencmode: 'PGGSSENCMODE',
  replication: '',
  min_protocol_version: 'PGMINPROTOCOLVERSION',
  sslmode: 'PGSSLMODE',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: '',
  sslcertmode: 'PGSSLCERTMODE',
  sslsni: 'PGSSLSNI',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  // These are of other drivers, and not libpq's.
  sslaccept: '',
  statement_timeout: '',
  lock_timeout: '',
  search_path: '',
  timezone: 'PGTZ',
} as const;

/** Parameters of libpq that change nothing here, and those that hosting services add for other drivers. None bears on safety. */
const PASSED_OVER = new Set(
  `client_encoding keepalives_interval keepalives_count tcp_user_timeout sslcompression krbsrvname gsslib gssdelegation
  max_protocol_version idle_in_transaction_session_timeout query_timeout uselibpqcompat pgbouncer supa workaround
  connection_limit pool_timeout socket_timeout statement_cache_size pool pool_max_conns pool_min_conns encoding charset
  serverVersion ApplicationName`.split(/\s+/),
);
/** These ask for nothing, as JDBC and TablePlus write them. */
const IDLE_PAIRS = /^(sslfactory=org\.postgresql\.ssl\.NonValidatingFactory|tLSMode=0|targetServerType=any)$/;
/** An unknown name such as these may be meant to protect the connection, or to choose what is read. */
const WEIGHTY =
  /ssl|tls|cert|crypt|secur|channel|bind|auth|gss|verif|requir|host|^port|^user|^db|database|role|target/i;
/** As Prisma, JDBC and others spell them. */
const OTHER_NAMES = new Map(
  Object.entries({ schema: 'search_path', currentSchema: 'search_path', TimeZone: 'timezone' }),
);

/** What `ssl=` means as an `sslmode`. libpq knows only `true`. Other drivers take these, or a mode. */
const SSL_SWITCH = new Map(Object.entries({ true: 'require', 1: 'verify-full', false: 'disable', 0: 'disable' }));

export type Warn = (message: string) => void;
export type Name = keyof typeof VARIABLES;
type Values = Partial<Record<Name, string>>;

export function badAddress(why: string): never {
  throw new SluiceError('invalid-job', `The PostgreSQL address cannot be used: ${why}.`);
}

export function fileIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    return ['ENOENT', 'ENOTDIR'].includes(code) ? undefined : badAddress(`${path} cannot be read (${code})`);
  }
}

function put(values: Values, given: string, value: string, warn: Warn): void {
  const name = OTHER_NAMES.get(given) ?? given;
  if (value.includes('\0')) badAddress('it holds a zero byte');
  // Prisma's is one name, whose case counts.
  if (given === 'schema') values.search_path = `"${value.replaceAll('"', '""')}"`;
  else if (name === 'ssl') values.sslmode = SSL_SWITCH.get(value) ?? value;
  else if (name === 'requiressl') values.sslmode = value.startsWith('1') ? 'require' : 'prefer';
  else if (Object.hasOwn(VARIABLES, name)) values[name as Name] = value;
  else if (!PASSED_OVER.has(name) && !IDLE_PAIRS.test(`${name}=${value}`)) {
    // What follows a password may be the rest of it.
    const isShown = /^\w{1,40}$/.test(name) && !values.sslpassword && !values.password;
    const unknown = `${isShown ? `"${name}"` : 'one of its parts'} is no parameter that Sluice knows`;
    if (WEIGHTY.test(name)) badAddress(unknown);
    warn(`In the PostgreSQL address, ${unknown}. It is passed over.`);
  }
}

function inAddress(url: string, warn: Warn): Values {
  const { user = '', host, path, query } = addressParts(url);
  const values: Values = {};
  for (const pair of query.slice(1).split('&').filter(Boolean)) {
    const [name = '', value = ''] = pair.split(/=(.*)/s);
    // A plus is itself, but no option starts so: that is a form's way to write a space.
    const spaced = name === 'options' && value.startsWith('-c+') ? value.replaceAll('+', ' ') : value;
    put(values, percentDecode(name), percentDecode(spaced), warn);
  }
  const servers = host
    .split(',')
    .map(
      (each) =>
        /^(?:\[([^\]]+)]|([^:[\]]*))(?::([^:]*))?$/.exec(each) ??
        badAddress('its host cannot be read. Percent-encode any special characters in its password'),
    );
  const [name = '', ...password] = user.split(':');
  const beforeQuery = {
    user: name,
    password: password.join(':'),
    host: servers.map(([, inBrackets, plain]) => inBrackets ?? plain).join(),
    port: servers.map(([, , , port]) => port).join(),
    dbname: path.slice(1),
  };
  for (const [key, value] of Object.entries(beforeQuery))
    if (value !== '' && !(key in values)) put(values, key, percentDecode(value), warn);
  return values;
}

/** A server's parameters, from its address, then its service file, then the environment. */
export class Parameters {
  readonly #written: Values;
  readonly #home: string;

  constructor(
    url: string,
    readonly env: NodeJS.ProcessEnv,
    private readonly warn: Warn,
  ) {
    this.#home = process.platform === 'win32' ? join(env.APPDATA ?? homedir(), 'postgresql') : env.HOME || homedir();
    const own = inAddress(url, warn);
    const service = own.service ?? env.PGSERVICE;
    this.#written = { ...(service && this.#service(service)), ...own };
  }

  /** Undefined for an empty one too. */
  get(name: Name): string | undefined {
    return (this.#written[name] ?? this.env[VARIABLES[name]]) || undefined;
  }

  /** It is not from the environment, so it is meant for this server. */
  isWritten(name: Name): boolean {
    return Boolean(this.#written[name]);
  }

  /** The first choice is the default. */
  choice<const Choice extends string>(name: Name, choices: readonly [Choice, ...Choice[]]): Choice {
    const value = this.#written[name] ?? this.get(name) ?? choices[0];
    return choices.find((each) => each === value) ?? badAddress(`${name} must be one of ${choices.join(', ')}`);
  }

  integer(name: Name): number | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    return /^\s*[+-]?\d{1,9}\s*$/.test(value) ? Number(value) : badAddress(`${name} must be a whole number`);
  }

  /** One of libpq's files in the user's folder, by its name on Unix and on Windows. */
  usersFile(unix: string, windows = unix.replace(/^\.(postgresql\/)?/, '')): string {
    return join(this.#home, process.platform === 'win32' ? windows : unix);
  }

  #service(name: string): Values {
    const { PGSERVICEFILE, PGSYSCONFDIR = '/etc/postgresql-common' } = this.env;
    const own = PGSERVICEFILE || this.usersFile('.pg_service.conf', '.pg_service.conf');
    for (const path of [own, join(PGSYSCONFDIR, 'pg_service.conf')]) {
      const section = (fileIfThere(path) ?? '').split(/^\s*\[/m).find((each) => each.startsWith(`${name}]`));
      if (section === undefined) continue;
      const values: Values = {};
      // Of two lines for one parameter, the first counts.
      for (const line of section.split('\n').slice(1).reverse()) {
        if (/^\s*(#|$)/.test(line)) continue;
        const [, key = '', value = ''] =
          /^(\w+)=(.*)$/.exec(line.trim()) ?? badAddress(`${path} has a line that is no NAME=VALUE`);
        put(values, key, value, this.warn);
      }
      return values;
    }
    return badAddress(`there is no service "${name}" in ${own}`);
  }
}
