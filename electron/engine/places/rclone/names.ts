/**
 * rclone takes and gives names in an encoding of its own: a control character is its picture, such as U+240A for a line
 * break, and a picture that is meant as such follows a quote. Its stand-in for a slash stays, since no name may have one.
 */
const QUOTE = '\u201b';
const PICTURES = 0x2400;
const [DELETE, DELETE_PICTURE] = ['\x7f', '\u2421'];

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is encoded
const SPECIAL = /\u201b\uff0f|[\x01-\x1f\x7f\u2400-\u241f\u2421\u201b]/g;
const ENCODED = /\u201b([\u2400-\u241f\u2421\u201b])|[\u2401-\u241f\u2421]/g;

export const toRclone = (path: string) =>
  path.replace(SPECIAL, (found) => {
    if (found.length > 1) return found;
    if (found === DELETE) return DELETE_PICTURE;
    return found < ' ' ? String.fromCharCode(PICTURES + found.charCodeAt(0)) : QUOTE + found;
  });

export const fromRclone = (name: string) =>
  name.replace(
    ENCODED,
    (found, quoted?: string) =>
      quoted ?? (found === DELETE_PICTURE ? DELETE : String.fromCharCode(found.charCodeAt(0) - PICTURES)),
  );

/** rclone lists bytes that are not UTF-8 as U+FFFD, and doubles a quote that a backend has singly. */
export const mayBeMangled = (name: string) => /[\ufffd\u201b]/.test(name);
