import { unescape as percentDecoded } from 'node:querystring';
import { SluiceError } from '../../../../../shared/errors';
import { type Endpoint, hostAndPort, withoutBrackets } from '../connecting';
import type { SignIn } from '../network';
import type { Choice } from './choice';

const SCHEMES = ['http', 'https', 'socks', 'socks4', 'socks4a', 'socks5', 'socks5h'];
/** As Chromium reads them: it leaves names to a SOCKS5 proxy. */
const PAC_SCHEMES = new Map([
  ['proxy', 'http'],
  ['socks', 'socks4'],
  ['socks5', 'socks5h'],
]);
/** The password runs to the last `@`, so its symbols need no escapes. */
const ADDRESS =
  /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:([^:]*)(?::(.*))?@)?(\[[^\]]+\]|[^\s:/?#@]+)(?::(\d+))?(?:\/[^@]*)?$/is;
const PAC_FILE = /[^/]\/[^/@][^@]*\.(pac|dat)(\?[^@]*)?$/i;

export interface ProxyAddress extends Endpoint {
  scheme: string;
  signIn?: SignIn;
  /** Holds no secret. */
  origin: string;
  from: string;
}

function unusable(from: string, fault: string): SluiceError {
  return new SluiceError('invalid-job', `The proxy from ${from} cannot be used: ${fault}.`);
}

function defaultPorts(scheme: string, isPac?: boolean): number[] {
  if (scheme === 'https') return [443];
  if (scheme !== 'http') return [1080];
  // curl takes 1080, where browsers and earlier versions take 80.
  return isPac ? [80] : [1080, 80];
}

function readAddress(text: string, { from, isPac }: Choice): ProxyAddress[] {
  const [, written = 'http', user, password = '', name = '', statedPort] = ADDRESS.exec(text.trim()) ?? [];
  const scheme = written.toLowerCase();
  if (!SCHEMES.includes(scheme))
    throw unusable(from, `${scheme}:// is none of http, https, socks4, socks4a, socks5 and socks5h`);
  const ports = statedPort ? [Number(statedPort)] : defaultPorts(scheme, isPac);
  if (!URL.canParse(`http://${name}`) || /["']/.test(name) || ports.some((port) => port < 1 || port > 65_535))
    throw unusable(from, 'it is not an address such as http://host:8080');
  // Asked as a proxy, the file's web server would answer with pages of its own.
  if (PAC_FILE.test(text.trim())) throw unusable(from, 'it names a PAC file. Give the proxy that the file names');
  const host = withoutBrackets(new URL(`http://${name}`).hostname);
  const signIn =
    user || password ? { user: percentDecoded(user ?? ''), password: percentDecoded(password) } : undefined;
  return ports.map((port) => ({
    scheme,
    host,
    port,
    signIn,
    from,
    origin: `${scheme}://${hostAndPort({ host, port })}`,
  }));
}

/** The ways to try, in order. */
export function readChoice(choice: Choice): (ProxyAddress | 'direct')[] {
  if (!choice.isPac) return readAddress(choice.value, choice);
  const entries = choice.value.split(';').flatMap((entry) => {
    const [kind, address = ''] = entry.trim().toLowerCase().split(/\s+/);
    return kind ? { scheme: PAC_SCHEMES.get(kind) ?? kind, address } : [];
  });
  // A kind that only a browser speaks, such as QUIC, is passed over where another proxy is named.
  const known = entries.filter(({ scheme }) => scheme === 'direct' || SCHEMES.includes(scheme));
  return (known.some(({ scheme }) => scheme !== 'direct') ? known : entries).flatMap<ProxyAddress | 'direct'>(
    ({ scheme, address }) => (scheme === 'direct' ? 'direct' : readAddress(`${scheme}://${address}`, choice)),
  );
}
