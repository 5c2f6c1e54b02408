import { safeFileName } from './names';

/** An address with nothing that could be a secret: no user, password, query or fragment. */
export function displayUrl(url: string): string {
  return url.replace(/[?#].*$/s, '').replace(/^([a-z][\w+.-]*:\/\/)[^/]*@/i, '$1');
}

/** Undoes percent-encoding, and leaves text that is not valid UTF-8 as it is. */
export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The file name that the address's path ends in. */
export function nameInUrl(url: string): string | undefined {
  const path = displayUrl(url).replace(/^[^/]*\/\/[^/]*/, '');
  return safeFileName(percentDecode(path));
}

/** Takes a host with or without its port. */
export function isLoopback(host: string): boolean {
  return /^(::1|(127\.[\d.]+|localhost|\[::1])(:\d+)?)$/.test(host);
}
