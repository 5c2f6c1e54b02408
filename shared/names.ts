const MAX_NAME_BYTES = 255;
export const RESERVED_ON_WINDOWS = /^(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])\s*(\.|$)/i;
// Direction overrides go too: they make "gpj.exe" read as "exe.jpg".
const FORBIDDEN = /[<>:"|?*\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

export function baseName(path: string): string {
  return path.split(/[\\/]/).findLast((segment) => segment !== '') ?? path;
}

/** `logs.tar.gz` gives `logs` and `.tar.gz`. */
export function splitExtension(name: string): [stem: string, extension: string] {
  const extension = /(?<=[^/])(\.[a-z0-9]{1,6}(?=\.(gz|bz2|xz|zst)$))?\.[a-z0-9]{1,12}$/i.exec(name)?.[0] ?? '';
  return [name.slice(0, name.length - extension.length), extension];
}

function utf8Length(text: string): number {
  let bytes = 0;
  for (const character of text) {
    const point = character.codePointAt(0) ?? 0;
    bytes += point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  }
  return bytes;
}

/** Joins the two, dropping whole characters from the stem until the name fits a file system. */
export function fitName(stem: string, ending: string): string {
  // No UTF-16 unit takes more than three bytes.
  if (stem.length + ending.length <= MAX_NAME_BYTES / 3) return stem + ending;
  const characters = [...stem].slice(0, MAX_NAME_BYTES);
  let excess = utf8Length(characters.join('') + ending) - MAX_NAME_BYTES;
  while (excess > 0 && characters.length > 0) excess -= utf8Length(characters.pop() ?? '');
  return characters.join('') + ending;
}

/** `a/report.csv` becomes `a/report (2).csv`. */
export function numberedName(path: string, number: number): string {
  const nameStart = path.lastIndexOf('/') + 1;
  const [stem, extension] = splitExtension(path.slice(nameStart));
  return path.slice(0, nameStart) + fitName(stem, ` (${number})${extension}`);
}

/** The number that `numberedName` put in a name, if it has one. */
export function numberInName(path: string): number | undefined {
  const [stem] = splitExtension(path.slice(path.lastIndexOf('/') + 1));
  return Number(/ \((\d{1,9})\)$/.exec(stem)?.[1]) || undefined;
}

/** What a disk ignores when it compares names. */
export interface Folding {
  case: boolean;
  unicodeForm: boolean;
}

/** Equal for two names that such a disk takes for one. By default, for two that any disk might. */
export function foldedName(name: string, folding: Folding = { case: true, unicodeForm: true }): string {
  const composed = folding.unicodeForm ? name.normalize('NFC') : name;
  return folding.case ? composed.toUpperCase().toLowerCase() : composed;
}

/** Makes a name that someone else chose into one file name that every platform accepts. */
export function safeFileName(name: string): string | undefined {
  const cleaned = (name.split(/[\\/]/).at(-1) ?? '')
    .replace(FORBIDDEN, '_')
    .replace(/^[\s.]+/, '')
    .replace(/(?<![\s.])[\s.]+$/, '');
  if (cleaned === '') return undefined;
  return fitName(...splitExtension(RESERVED_ON_WINDOWS.test(cleaned) ? `_${cleaned}` : cleaned));
}

/** The same for a name with folders. What would lead out of the destination is dropped. */
export function safePath(path: string): string | undefined {
  // Unlike a server's name for a download, one from a list may be meant to be hidden.
  const safe = (part: string) =>
    /^\.[^\s.]/.test(part) ? safeFileName(`_${part.slice(1)}`)?.replace('_', '.') : safeFileName(part);
  return (
    path
      .split(/[\\/]/)
      .flatMap((part) => safe(part) ?? [])
      .join('/') || undefined
  );
}

/** True for a relative name that stays under the folder it is put in, whichever slash the platform uses. */
export function staysInside(name: string): boolean {
  return name !== '' && !/^[\\/]|^[a-z]:[\\/]|\0/i.test(name) && !name.split(/[\\/]/).includes('..');
}
