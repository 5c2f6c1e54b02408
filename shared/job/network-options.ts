/** The options of a whole job that say how servers are reached. */
import type { Option, Options } from '../describe/option';
import { LINKS } from '../describe/sections';

/** A raw `/`, `?` or `#` would end the address early for the code that hides its password. Empty means direct. */
export const PROXY_PATTERN = [
  /^(direct|((https?|socks(4a?|5h?)?):\/\/)?([^/?#]*@)?(\[[\da-f:.]+\]|[\w.-]+)(:\d+)?\/?)?$/i,
  'expected a proxy such as http://host:8080 or socks5://name:password@host:1080, or "direct"; write / ? # in a password as %2F %3F %23',
] as const satisfies Option['pattern'];

export const NETWORK_OPTIONS = {
  proxy: {
    type: 'link',
    pattern: PROXY_PATTERN,
    flag: '--proxy',
    argument: 'url',
    help: 'an HTTP or SOCKS proxy for this job, or "direct"',
    label: 'Proxy for this job',
    example: 'socks5://name:password@host:1080',
    section: LINKS,
  },
  cookies: {
    type: 'localPath',
    flag: '--cookies',
    argument: 'file',
    help: "send each site its cookies from this file, in Netscape's format or as JSON",
    label: 'Cookie file',
    section: LINKS,
  },
  trustCertificate: {
    type: 'text',
    pattern: [/^(sha256:)?([0-9a-f]{2}:?){32}$/i, 'expected the SHA-256 fingerprint of a certificate'],
    flag: '--trust-certificate',
    argument: 'fingerprint',
    help: 'accept the certificate with this SHA-256 fingerprint, for this job',
    label: 'Certificate to trust',
    example: 'SHA256:3F:A1:...',
    section: LINKS,
  },
} as const satisfies Options;
