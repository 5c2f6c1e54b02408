/** Pasted text may stand for bytes that are not UTF-8. Each such byte is held as a lone surrogate, U+DC80 to U+DCFF. */
const RAW_BYTE = /([\udc80-\udcff])/u;
const BINARY = 'data:;base64,';

// Node and browsers both have these, but the types of shared code name neither.
declare const btoa: (bytes: string) => string;
declare const atob: (base64: string) => string;

export const rawByte = (byte: number) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte);

export const textOfBytes = (bytes: Iterable<number>) => Array.from(bytes, rawByte).join('');

/** One character for each byte. */
export function latin1Of(text: string): string {
  const encoded = (piece: string) => encodeURIComponent(piece.replace(/\p{Surrogate}/gu, '\ufffd'));
  const byte = (_: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16));
  return text
    .split(RAW_BYTE)
    .map((piece, index) =>
      index % 2 ? String.fromCharCode(piece.charCodeAt(0) - 0xdc00) : encoded(piece).replace(/%(..)/g, byte),
    )
    .join('');
}

export const percentEncoded = (text: string, unsafe = /[^\w.~-]/g) =>
  latin1Of(text).replace(unsafe, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);

function utf8In(text: string): string | undefined {
  try {
    return RAW_BYTE.test(text) ? decodeURIComponent(percentEncoded(text)) : text;
  } catch {
    return undefined;
  }
}

/** Bytes that are not UTF-8 are Latin-1, as older browsers meant them. */
export const plainText = (text: string) =>
  utf8In(text) ?? text.replace(/[\udc80-\udcff]/gu, (byte) => String.fromCharCode(byte.charCodeAt(0) - 0xdc00));

/** A body as a job holds it, which must also fit in an environment variable. */
export function storedBody(text: string): string {
  const plain = utf8In(text);
  return plain === undefined || plain.includes('\0') || plain.startsWith(BINARY)
    ? BINARY + btoa(latin1Of(text))
    : plain;
}

export function bodyBytes(stored: string): Uint8Array {
  const bytes = stored.startsWith(BINARY) ? atob(stored.slice(BINARY.length)) : latin1Of(stored);
  return Uint8Array.from(bytes, (byte) => byte.charCodeAt(0));
}
