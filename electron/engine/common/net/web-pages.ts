/** Tells a web page by its first bytes, and a place to sign in by its address or its form. */
import { StringDecoder } from 'node:string_decoder';
import { percentDecode } from '../../../../shared/addresses';
import { KiB, MiB } from '../../../../shared/units';
import type { Reply } from './reply';

/** Most files show with one byte that they are no page, and a slow stream is not waited for longer than needed. */
const LOOKS = [1, 64, KiB, 16 * KiB];
const LONGEST_TAG = 16;
const PROLOGUE = /^(?:\ufeff|\s|<\?xml[^>]*>|<!--.*?-->)*/s;
const DOCUMENT = /^<(!doctype\s+html|html|head|body)[\s>]/i;
const FRAGMENT = /^<(meta|script|title|style|link|form|div|span|center|table|iframe|font|pre|h[1-3]|br|[pab])[\s/>]/i;
const SIGN_IN_WORD =
  /(?<![a-z])(log[-_]?[io]n|sign[-_]?[io]n|sso|saml2?|adfs|oauth2?|auth(?!_)|authori[sz]e|authenticate|sessions?\/new)(?![a-z])|[a-z]login(?![a-z])/i;
const SIGN_IN_PARAMETER = /^(samlrequest|response_type)$/i;
const SIGN_IN_TITLE = /<title\b[^<>]*>[^<]*\b(log|sign)[- ]?[io]n\b/i;
const WAY_BACK = /^(next|return|redirect|continue|callback|back|from|goto|service|dest|rd$|orig)/i;

/** `fragment`: HTML with no frame, as a script prints it. `other`: XML, or a tag that tells nothing. */
export type Markup = 'document' | 'fragment' | 'other';

async function unpacked(start: Buffer, encoding = ''): Promise<Buffer> {
  if (!/gzip|deflate|br/i.test(encoding)) return start;
  const zlib = await import('node:zlib');
  try {
    return /br/i.test(encoding)
      ? zlib.brotliDecompressSync(start, {
          finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH,
          maxOutputLength: 1024 * KiB,
        })
      : zlib.unzipSync(start, { finishFlush: zlib.constants.Z_SYNC_FLUSH, maxOutputLength: 1024 * KiB });
  } catch {
    return start;
  }
}

function textOf(start: Buffer): string {
  const wide = start[0] === 0xff ? 'utf-16le' : start[0] === 0xfe ? 'utf-16be' : undefined;
  if (wide) return new TextDecoder(wide).decode(start, { stream: true });
  // Every reply comes here, and a TextDecoder holds native memory until a full collection.
  return new StringDecoder().write(start);
}

/** What kind of markup a reply starts with, whatever its label. The bytes are left in place. */
export async function markupIn(reply: Reply): Promise<Markup | undefined> {
  const encoding = reply.header('content-encoding');
  let text = '';
  for (const length of encoding ? LOOKS.slice(2) : LOOKS) {
    const start = await reply.peek(length);
    text = textOf(await unpacked(start, encoding)).replace(PROLOGUE, '');
    const isOpen = text === '' || /^<[!?][-x]/.test(text) || (text.startsWith('<') && text.length < LONGEST_TAG);
    if (!isOpen || start.length < length) break;
  }
  if (DOCUMENT.test(text)) return 'document';
  if (FRAGMENT.test(text)) return 'fragment';
  return /^<[!a-z]/i.test(text) ? 'other' : undefined;
}

/** The text of a reply that is markup, or else nothing. A form may come after much inline style. The bytes stay. */
export async function pageIn(reply: Reply): Promise<string> {
  if (!(await markupIn(reply))) return '';
  return textOf(await unpacked(await reply.peek(MiB), reply.header('content-encoding')));
}

export const isDocument = (page: string) => DOCUMENT.test(page.replace(PROLOGUE, ''));

const hasEnding = (name: string) => /.\../.test(name);

/** Whether a redirect from one address to another leads to a sign-in. What both addresses hold says nothing. */
export function leadsToSignIn(from: URL, to: URL, fileName = ''): boolean {
  const words = (url: URL) => percentDecode(url.hostname + url.pathname).split(/[/.]/);
  const known = new Set([...words(from), ...fileName.split(/[/.]/)]);
  const isWayBack = (value: string) =>
    URL.canParse(value, from.href) && /^(\/|http)/.test(value) && new URL(value, from).pathname === from.pathname;
  const newWords = words(to).filter((word) => !known.has(word));
  const isPlaceOfFile = hasEnding(fileName) && percentDecode(to.pathname).endsWith(`/${fileName}`);
  return (
    (!isPlaceOfFile && SIGN_IN_WORD.test(newWords.join('/'))) ||
    [...to.searchParams].some(
      ([name, value]) =>
        SIGN_IN_PARAMETER.test(name) || (WAY_BACK.test(name) && to.pathname !== from.pathname && isWayBack(value)),
    )
  );
}

const hasInput = (page: string, attribute: string, value: string) =>
  new RegExp(`<input\\b[^<>]*\\b${attribute}\\s*=\\s*["']?${value}\\b`, 'i').test(page);

/**
 * Whether the answer to an upload to `url` is a page to sign in. One that offers to upload, or that names the file, may
 * have a password field for another reason. A name that is in the address proves nothing: a sign-in keeps the way back.
 */
export function asksToSignIn(page: string, url: URL, fileName: string): boolean {
  const isNamed = hasEnding(fileName) && page.includes(fileName);
  if (hasInput(page, 'type', 'file') || (isNamed && !percentDecode(url.href).includes(fileName))) return false;
  return (
    hasInput(page, 'type', 'password') ||
    hasInput(page, 'name', 'SAMLRequest') ||
    SIGN_IN_TITLE.test(isNamed ? page.replaceAll(fileName, '') : page)
  );
}
