import mime from 'mime';
import type { Item } from '../contracts';

/** From the name that the result will have; else what the source said. */
export function contentTypeOf(name: string, item: Item): string {
  return mime.getType(name) ?? item.contentType ?? 'application/octet-stream';
}
