import { addressParts, percentDecode, withoutSecrets } from './addresses';
import { safeFileName } from './names';

export const HIDDEN = '[hidden]';

/** An address with no user, password, query or fragment. Its path may still hold a token. */
export function bareUrl(url: string): string {
  const { scheme, host, path } = addressParts(url);
  return scheme + host + path;
}

/** An address with nothing that could be a secret. */
export function displayUrl(url: string): string {
  const { scheme, host, path } = withoutSecrets(url, () => HIDDEN);
  return (scheme + host + path).replace(/\$\{SLUICE_SECRET_\w+\}/g, HIDDEN);
}

/** The file name that the address's path ends in. */
export function nameInUrl(url: string): string | undefined {
  return safeFileName(percentDecode(addressParts(url).path));
}

/** The same for lists and messages, where a name that is a token must not show. */
export function shownNameInUrl(url: string): string | undefined {
  const name = nameInUrl(displayUrl(url))?.replace(/;.*/, '');
  return name === HIDDEN ? undefined : name;
}

/** Takes a host with or without its port. */
export function isLoopback(host: string): boolean {
  return /^(::1|(127\.[\d.]+|localhost|\[::1])(:\d+)?)$/.test(host);
}
