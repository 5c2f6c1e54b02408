import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { type Endpoint, withoutBrackets } from '../../common/net/connecting';
import { HostConfig, homeFolder, localUser, type Setting, systemFolder, withHome } from './config';

export interface Target {
  host: string;
  port?: number;
  user?: string;
}

/** One server on the way, with what the configuration says of it. */
export interface Hop extends Endpoint {
  /** As the user wrote it. */
  alias: string;
  /** Absent if neither the address nor the configuration names one. */
  user?: string;
  hostKeyAlias?: string;
  knownHostsFiles: string[];
  /** Empty: the default ones. */
  identityFiles: string[];
  identitiesOnly: boolean;
  agent?: string;
}

export const SSH_PORT = 22;
const MOST_HOPS = 10;
const WINDOWS_AGENT = '\\\\.\\pipe\\openssh-ssh-agent';
/** Leaving one of these out would lead elsewhere, or trust what the user does not. */
const UNSUPPORTED = ['BindAddress', 'BindInterface', 'RevokedHostKeys'];

const refusal = (file: string, alias: string, what: string) =>
  new SluiceError('invalid-job', `${file} sets ${what} for ${alias}, which Sluice cannot follow.`);

function readJump(text: string): Target | undefined {
  const [, user, host, port] = /^(?:ssh:\/\/)?(?:(.+)@)?(\[.+\]|[^:@\s]+)(?::(\d+))?$/.exec(text.trim()) ?? [];
  return host ? { host: withoutBrackets(host), user, port: port ? Number(port) : undefined } : undefined;
}

/** `ssh -W %h:%p jump` and `ssh jump nc %h %p` are ProxyJump as it was written before that existed. No command is ever run. */
function jumpOfCommand(words: string[]): Target | undefined {
  const [program = '', ...rest] = words[0] === 'exec' ? words.slice(1) : words;
  const given: Record<string, string | undefined> = {};
  const operands: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, flag, attached] = /^-[qaxT]*([Wpl])(.*)/.exec(word) ?? [];
    if (flag) given[flag] = attached || rest.shift();
    else if (!/^-[qaxT]+$/.test(word)) operands.push(word);
  }
  if (!given.W && /^(nc|ncat|netcat) %h %p$/.test(operands.slice(1).join(' ')))
    given.W = operands.splice(1).slice(1).join(':');
  const isPlain = /(^|[\\/])ssh(\.exe)?$/.test(program) && /^\[?%h\]?:%p$/.test(given.W ?? '');
  const jump = isPlain && operands.length === 1 ? readJump(operands.join()) : undefined;
  return jump && { host: jump.host, user: given.l ?? jump.user, port: given.p ? Number(given.p) : jump.port };
}

function jumpsOf({ keyword, values, file }: Setting, alias: string, expand: (text: string) => string): Target[] {
  if (values.join().toLowerCase() === 'none') return [];
  const isCommand = keyword === 'proxycommand';
  const jumps = isCommand ? [jumpOfCommand(values)] : values.join().split(',').map(readJump);
  return jumps.map((jump) => {
    if (jump) return { ...jump, host: expand(jump.host), user: jump.user && expand(jump.user) };
    throw refusal(file, alias, isCommand ? 'a ProxyCommand other than "ssh -W %h:%p HOST"' : 'a malformed ProxyJump');
  });
}

function agentOf(setting: string | undefined, pathOf: (text: string) => string): string | undefined {
  if (setting === 'none') return undefined;
  if (setting === undefined || setting === 'SSH_AUTH_SOCK')
    return process.env.SSH_AUTH_SOCK || (process.platform === 'win32' ? WINDOWS_AGENT : undefined);
  return /^\$\w+$/.test(setting) ? process.env[setting.slice(1)] : pathOf(setting);
}

function hopOf(target: Target): { hop: Hop; jumps(): Target[] } {
  const { host: alias } = target;
  const config = new HostConfig(alias, target.user);
  // With no domains to try, or for an address, CanonicalizeHostname only has the files read again.
  const renames = config.isOn('canonicalizehostname') && !isIP(config.hostName);
  for (const name of [...UNSUPPORTED, ...(renames ? ['CanonicalDomains', 'CanonicalizePermittedCNAMEs'] : [])]) {
    const setting = config.first(name.toLowerCase());
    if (setting && config.isOn(setting.keyword)) throw refusal(setting.file, alias, name);
  }
  const [host, user] = [config.hostName.toLowerCase(), target.user ?? config.value('user')];
  const port = target.port ?? Number(config.value('port') ?? SSH_PORT);
  if (!(Number.isInteger(port) && port > 0 && port < 65_536))
    throw new SluiceError('invalid-job', `The SSH configuration gives ${alias} a port that is no number up to 65535.`);
  const hostKeyAlias = config.value('hostkeyalias')?.toLowerCase();
  const tokens: Record<string, string | number | undefined> = {
    ...{ '%': '%', h: host, n: alias, p: port, r: user ?? localUser(), k: hostKeyAlias ?? alias },
    ...{ d: homeFolder(), u: localUser(), i: process.getuid?.(), l: hostname(), L: hostname().split('.')[0] },
  };
  const expand = (text: string) =>
    text.replace(/%(.)|\$\{(\w+)\}/g, (all, token?: string, variable = '') =>
      String((token ? tokens[token] : process.env[variable]) ?? all),
    );
  const pathOf = (text: string) => withHome(expand(text));
  const knownHostsFiles = [
    ...(config.first('userknownhostsfile')?.values ?? ['~/.ssh/known_hosts', '~/.ssh/known_hosts2']),
    ...(config.first('globalknownhostsfile')?.values ?? [join(systemFolder(), 'ssh_known_hosts')]),
  ];
  const proxy = config.first('proxyjump', 'proxycommand');
  return {
    hop: {
      ...{ alias, host, port, user, hostKeyAlias },
      knownHostsFiles: knownHostsFiles.filter((file) => file !== 'none').map(pathOf),
      identityFiles: config.all('identityfile').map(pathOf),
      identitiesOnly: /^(yes|true)$/i.test(config.value('identitiesonly') ?? ''),
      agent: agentOf(config.value('identityagent'), pathOf),
    },
    jumps: () => (proxy ? jumpsOf(proxy, alias, expand) : []),
  };
}

/** The jump hosts in order, and then the server. Of a list of jumps only the first may have jumps of its own. */
export function routeTo(target: Target, depth = 0): Hop[] {
  if (depth > MOST_HOPS)
    throw new SluiceError('invalid-job', `The SSH configuration's jump hosts lead in a circle at ${target.host}.`);
  const { hop, jumps } = hopOf(target);
  const [first, ...others] = jumps();
  return [...(first ? routeTo(first, depth + 1) : []), ...others.map((jump) => hopOf(jump).hop), hop];
}
