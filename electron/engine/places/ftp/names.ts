/** FTP's names are bytes. A "wire" is such a name or path, as a string in which each character stands for a byte. */
import { isUtf8 } from 'node:buffer';
import { SluiceError } from '../../../../shared/errors';
import { childOf, nameIn, parentOf } from '../../common/remote/server';
import { isSendable } from './control';

/** The bytes 0x80 to 0x9f in Windows-1252, which some versions of Node read as Latin-1. */
const WINDOWS = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const SPELLINGS_KEPT = 10_000;

const bytesOf = (wire: string) => Buffer.from(wire, 'latin1');
const isAscii = (text: string) => !/[^\0-\x7f]/.test(text);

export const utf8Wire = (text: string) => (isAscii(text) ? text : Buffer.from(text).toString('latin1'));
export const isLegacy = (wire: string) => !isAscii(wire) && !isUtf8(bytesOf(wire));

export function readable(wire: string): string {
  if (!isLegacy(wire)) return bytesOf(wire).toString();
  return wire.replace(/[\x80-\x9f]/g, (byte) => WINDOWS.charAt(byte.charCodeAt(0) - 0x80));
}

/** The other bytes that are listed as this name, if there are any. */
export function legacyWire(name: string): string | undefined {
  if (isAscii(name)) return undefined;
  const wire = name.replace(/[^\0-\x7f]/g, (letter) =>
    WINDOWS.includes(letter) ? String.fromCharCode(0x80 + WINDOWS.indexOf(letter)) : letter,
  );
  return isSendable(wire) && readable(wire) === name ? wire : undefined;
}

export function requireSafe(path: string): void {
  // On a Windows server a backslash parts folders too.
  const climbs = /\\\.\.([\\/]|$)|\/\.\.\\/.test(path);
  if (!climbs && isSendable(`RETR ${utf8Wire(path)}`)) return;
  const why = climbs
    ? 'could lead out of its folder'
    : 'has a control character or is too long, which FTP cannot carry';
  throw new SluiceError('unsafe-name', `The path ${JSON.stringify(path.slice(0, 300))} ${why}.`);
}

/** Finds the bytes behind a path. A name is UTF-8, unless only its legacy spelling is there. */
export class Spellings {
  /** The wire of the last name, for each path in which that could be either. */
  readonly #known = new Map<string, string>();

  constructor(private readonly exists: (wire: string) => Promise<boolean>) {}

  note(path: string, wireName: string): void {
    if (!legacyWire(nameIn(path))) return;
    this.#known.set(path, wireName);
    if (this.#known.size > SPELLINGS_KEPT) this.#known.delete(this.#known.keys().next().value as string);
  }

  /** What lay below a folder that is gone says nothing of the next one there. */
  forgetBelow(folder: string): void {
    for (const path of this.#known.keys()) if (path.startsWith(`${folder}/`)) this.#known.delete(path);
  }

  async wireOf(path: string): Promise<string> {
    requireSafe(path);
    if (isAscii(path)) return path;
    const [folder, name] = [await this.wireOf(parentOf(path)), nameIn(path)];
    const [usual, legacy] = [utf8Wire(name), legacyWire(name)];
    const known = legacy ? this.#known.get(path) : usual;
    if (known || !legacy) return childOf(folder, known ?? usual);
    const isOld = (await this.exists(childOf(folder, legacy))) && !(await this.exists(childOf(folder, usual)));
    this.note(path, isOld ? legacy : usual);
    return childOf(folder, isOld ? legacy : usual);
  }
}
