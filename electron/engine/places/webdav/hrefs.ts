/** Paths as they travel in addresses. Here a path is the list of its names. */
import { SluiceError } from '../../../../shared/errors';

export const namesOf = (path: string) => path.split('/').filter(Boolean);

export function encodePath(names: string[], asFolder = false): string {
  if (names.some((name) => name === '.' || name === '..'))
    throw new SluiceError('unsafe-name', `${names.join('/')} leads out of its folder.`);
  const path = names.map((name) => `/${encodeURIComponent(Buffer.from(name).toString())}`).join('');
  return asFolder || path === '' ? `${path}/` : path;
}

/** A `%` that starts no code is itself. Bytes that are not UTF-8 become U+FFFD. */
function decodeName(text: string): string {
  const bytes = Buffer.from(text)
    .toString('latin1')
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(bytes, 'latin1').toString();
}

/** `URL` would not do: servers leave `#`, `?` and `\` in names as they are. A relative href starts from `folder`. */
export function namesInHref(href: string, folder: string[] = []): string[] {
  // CivetWeb encodes the slashes too.
  const path = (/^%2f/i.test(href) ? href.replace(/%2f/gi, '/') : href).replace(/^https?:\/\/[^/]*\/?/i, '/');
  const names = path.startsWith('/') ? [] : [...folder];
  for (const name of namesOf(path)) {
    if (name === '..') names.pop();
    else if (name !== '.') names.push(decodeName(name));
  }
  return names;
}

/** A server may answer with its own spelling of what it was asked for. */
export const isSameName = (one = '', other = '') =>
  one === other || one.normalize().toLowerCase() === other.normalize().toLowerCase();

/** Under its option MultiViews, Apache takes a name that is free for any that adds endings to it. */
export const isVariant = (name = '', of = '') => of !== '' && name.startsWith(`${of}.`);

export const startsWith = (names: string[], start: string[]) =>
  names.length >= start.length && start.every((name, index) => isSameName(name, names[index]));

export const isSamePath = (one: string[], other: string[]) => one.length === other.length && startsWith(one, other);
