import type { Digest } from '../contracts';
import type { HeaderMap, Reply } from './reply';

/** What a reply says about which version of a file it carries. */
export interface Version {
  size?: number;
  etag?: string;
  lastModified?: string;
  /** The content coding, since offsets count encoded bytes. */
  encoding?: string;
}

/** Takes `bytes 0-9/10` and what servers make of it: no unit, an `=`, spaces, no end, no total. Longer numbers would not be exact. */
function contentRange(reply: Reply): { start: number; end?: number; total?: number } | undefined {
  const [, start, last, total] =
    /^ ?(?:bytes ?)?(?:[=:] ?)?0*(\d{1,15}) ?- ?(?:0*(\d{1,15}) ?)?(?:\/ ?(?:0*(\d{1,15})|\*)?)? ?$/i.exec(
      reply.header('content-range')?.replace(/\s+/g, ' ') ?? '',
    ) ?? [];
  if (start === undefined) return undefined;
  return {
    start: Number(start),
    end: last === undefined ? undefined : Number(last) + 1,
    total: total === undefined ? undefined : Number(total),
  };
}

function contentLength(reply: Reply): number | undefined {
  const text = reply.header('transfer-encoding') ? undefined : reply.header('content-length');
  return text !== undefined && /^0*\d{1,15}$/.test(text) ? Number(text) : undefined;
}

/** Where the body starts in the file, or undefined if the headers do not settle that beyond doubt. */
export function startOf(reply: Reply): number | undefined {
  const range = contentRange(reply);
  if (!range) return reply.status === 206 ? undefined : 0;
  const length = contentLength(reply);
  if (range.start === 0) return 0;
  if (length === undefined) return reply.status === 206 ? range.start : undefined;
  // Some servers count the end as excluded. Any other mismatch means that the body is not the range it claims to be.
  const stated = (range.end ?? range.total ?? Number.NaN) - range.start;
  const fits = range.total === undefined || range.start + length <= range.total;
  return fits && (length === stated || length === stated - 1) ? range.start : undefined;
}

function sizeOf(reply: Reply): number | undefined {
  const [range, length] = [contentRange(reply), contentLength(reply)];
  if (range?.total === undefined) return range || reply.status === 206 ? undefined : length;
  if (range.start > 0) return range.total;
  // Some servers give the last byte's offset as the total. Believing that would cut the file.
  if (length !== undefined) return Math.max(length, range.total);
  return reply.status !== 206 && (range.end ?? 0) > range.total ? undefined : range.total;
}

export function versionOf(reply: Reply): Version {
  const encoding = [reply.headers['content-encoding'] ?? []].flat().join(', ').toLowerCase();
  return {
    size: sizeOf(reply),
    etag: reply.header('etag'),
    lastModified: reply.header('last-modified'),
    encoding: encoding === 'identity' ? undefined : encoding || undefined,
  };
}

/**
 * The validator under which pieces may be joined, if there is one. A weak ETag is none, and rules out the date too.
 * A date counts only once its second is over, since the file could still change within it.
 */
export function strongValidator(reply: Reply): string | undefined {
  const { etag, lastModified = '' } = versionOf(reply);
  if (etag) return /^w\//i.test(etag) ? undefined : etag;
  const now = Date.parse(reply.header('date') ?? '') || Date.now();
  return now - Date.parse(lastModified) >= 1000 ? lastModified : undefined;
}

/** `changed` if anything that both state differs; `same` if the validator is repeated; else `unproven`. */
export function compare(
  pinned: Version,
  seen: Version,
  validator: string | undefined,
): 'same' | 'changed' | 'unproven' {
  const differs = (key: keyof Version) =>
    pinned[key] !== undefined && seen[key] !== undefined && pinned[key] !== seen[key];
  if (differs('size') || differs('etag') || differs('lastModified') || pinned.encoding !== seen.encoding)
    return 'changed';
  return validator !== undefined && (seen.etag === validator || seen.lastModified === validator) ? 'same' : 'unproven';
}

const ALGORITHMS: Record<string, [Digest['algorithm'], bytes: number]> = {
  'sha-256': ['sha256', 32],
  'sha-512': ['sha512', 64],
  sha: ['sha1', 20],
  md5: ['md5', 16],
};

/** The server's digests of the whole file. `whole`: the body is all of it, so digests of the message count too. */
export function digestsIn(headers: HeaderMap, whole: boolean): Digest[] {
  const md5 = whole && headers['content-md5'] ? `md5=${headers['content-md5']}` : undefined;
  const lists = [headers['repr-digest'], headers.digest, whole ? headers['content-digest'] : undefined, md5].flat();
  return lists
    .flatMap((list) => list?.split(',') ?? [])
    .flatMap((entry) => {
      const [, name = '', value = ''] = /^\s*([\w-]+)\s*=\s*:?([\w+/=-]+):?\s*(?:;.*)?$/.exec(entry) ?? [];
      const [algorithm, length] = ALGORITHMS[name.toLowerCase()] ?? [];
      if (!algorithm || !length) return [];
      const hex =
        value.length === length * 2 && /^[\da-f]+$/i.test(value) ? value : Buffer.from(value, 'base64').toString('hex');
      return hex.length === length * 2 ? [{ algorithm, hex, statedBy: 'the server gave' }] : [];
    });
}
