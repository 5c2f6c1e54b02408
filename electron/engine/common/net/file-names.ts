import contentDisposition from 'content-disposition';
import { percentDecode } from '../../../../shared/addresses';
import { safeFileName } from '../../../../shared/names';
import { nameInUrl } from '../../../../shared/urls';
import { headerText } from './site';

/** Browsers recover a name from headers that the standard rejects, and people expect the same name here. */
function recoverName(header: string): string | undefined {
  const extended = /(?:^|;)\s*filename\*\s*=\s*"?utf-8'[^']*'([^;"]+)/i.exec(header)?.[1];
  if (extended) return percentDecode(extended.trim());
  const [, quoted, bare] =
    /(?:^|;)\s*filename\s*=\s*(?:"((?:[^"\\]|\\.)*)"\s*(?:;|$)|([^;"]+)(?:;|$))/i.exec(header) ?? [];
  return quoted?.replace(/\\(.)/g, '$1') ?? bare?.trim();
}

/** The name in a Content-Disposition header, before it is made safe. Each character of `header` is one byte. */
export function dispositionName(header: string): string | undefined {
  const text = headerText(header);
  try {
    // The strict parser takes bytes 0x80 to 0x9f for control characters, though raw UTF-8 is full of them.
    if (text === header) return contentDisposition.parse(header).parameters.filename;
  } catch {
    // Not well formed.
  }
  return recoverName(text);
}

/** The server's name for a download; else the last one in its addresses that looks like a file's. */
export function downloadName(disposition: string | undefined, given: URL, final: URL): string {
  const offered = disposition && safeFileName(dispositionName(disposition) ?? '');
  const [first, last] = [nameInUrl(given.href), nameInUrl(final.href)];
  const looksLikeFile = (name = '') => /\.\w{1,8}$/.test(name) && !/\.(php|aspx?|jsp|cgi)$/i.test(name);
  return offered || [last, first].find(looksLikeFile) || first || last || 'download';
}
