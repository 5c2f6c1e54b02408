import { BlockList, isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { serverOf, withoutBrackets } from '../connecting';

function isInRange(address: string, range: string): boolean {
  const start = /^((?:\d+\.){1,3})\*(?:\.\*)*$/.exec(range)?.[1];
  if (start) return address.startsWith(start);
  const [, written = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const network = withoutBrackets(written);
  if (isIP(network) !== isIP(address)) return false;
  const [family, most] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const prefix = Number(bits ?? most);
  if (prefix > most) return false;
  const list = new BlockList();
  list.addSubnet(network, prefix, family);
  return list.check(address, family);
}

function isInDomain(host: string, entry: string): boolean {
  const domain = domainToASCII(entry.replace(/^\*?\.|\.$/g, ''));
  return domain !== '' && `.${host.replace(/\.$/, '')}`.endsWith(`.${domain}`);
}

/** Whether a `no_proxy` list names this address. No name is looked up for it. */
export function isExempt(url: URL, list: string): boolean {
  if (list.trim() === '*') return true;
  const { host, port } = serverOf(url);
  // Lists are copied from Windows and Java, and `set` and Docker's env files leave the quotes in.
  return list.split(/[\s,;|"']+/).some((entry) => {
    const [, name = entry, onlyPort = port] = /^(\[.*\]|[^:]+):(\d+)$/.exec(entry) ?? [];
    if (Number(onlyPort) !== port) return false;
    return isIP(host) ? isInRange(host, name) : !name.includes('/') && isInDomain(host, name);
  });
}
