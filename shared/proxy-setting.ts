/** The proxy of Settings is stored as an address alone. Its name and password are a sign-in for its origin. */
import { percentDecode } from './addresses';

const USUAL_PORTS: Record<string, number> = { 'http://': 80, 'https://': 443 };
const PARTS = /^(\w+:\/\/)?(?:([^:]*)(?::(.*))?@)?(.*?)\/?$/;

interface Login {
  user: string;
  password: string;
}

export function splitProxy(proxy: string): { address: string; signIn?: Login } {
  const [, scheme = '', user = '', password = '', server = ''] = PARTS.exec(proxy) ?? [];
  const address = scheme + server;
  if (!user && !password) return { address };
  return { address, signIn: { user: percentDecode(user), password: percentDecode(password) } };
}

export function joinProxy(address: string, { user, password }: Login): string {
  const [, scheme = 'http://', , , server = ''] = PARTS.exec(address) ?? [];
  return `${scheme}${encodeURIComponent(user)}:${encodeURIComponent(password)}@${server}`;
}

/** Always with its port, as a proxy's failures name it. Undefined where the setting names no proxy. */
export function proxyOrigin(address: string): string | undefined {
  const [, scheme = 'http://', , , server = ''] = PARTS.exec(address.toLowerCase()) ?? [];
  if (/^(direct)?$/i.test(address) || Number(/:(\d+)$/.exec(server)?.[1]) > 65_535) return undefined;
  return /:\d+$/.test(server) ? scheme + server : `${scheme}${server}:${USUAL_PORTS[scheme] ?? 1080}`;
}
