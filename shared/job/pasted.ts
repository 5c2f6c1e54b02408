import { SluiceError } from '../errors';
import type { SourceOf } from '../places';
import { isCurlCommand, parseCurl } from './curl';

/** The downloads in pasted text or a list file: one link a line, or "Copy as cURL" commands. `#` starts a comment line. */
export function parseLinks(text: string): SourceOf<'http'>[] {
  if (isCurlCommand(text)) return parseCurl(text);
  return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const trimmed = line.trim().replace(/^"(.*)"$/, '$1');
    if (trimmed === '' || trimmed.startsWith('#')) return [];
    if (!/^https?:\/\/\S/i.test(trimmed)) {
      throw new SluiceError(
        'invalid-call',
        `Line ${index + 1} is not a link. Each line must start with http:// or https://.`,
      );
    }
    return trimmed.split(/(?<!\s)\s+(?=https?:\/\/)/i).map((url) => ({ kind: 'http' as const, url }));
  });
}
