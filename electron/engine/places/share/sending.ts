import type { IncomingMessage } from 'node:http';
import { constants, createGzip } from 'node:zlib';
import compressible from 'compressible';
import contentDisposition from 'content-disposition';
import mime from 'mime';
import parseRange from 'range-parser';
import type { Bytes, Item, Span } from '../../common/contracts';
import { type Exchange, Refusal } from '../../common/serving/listener';
import { evaluatePreconditions, mayAnswerRange, namesTag, type Validators } from '../../common/serving/preconditions';
import { through } from '../../common/stream/chunks';
import type { Download } from './downloads';
import type { ServedVersion } from './served-versions';

/** Below this, gzip's own bytes outweigh what it saves. */
const COMPRESS_FROM = 1024;

export interface Answer {
  status?: number;
  headers: Record<string, string | number | undefined>;
  length?: number;
  /** Not called for HEAD or 304. */
  body?(): Bytes;
  /** Present when the body is a file or a zip. */
  download?: Download;
}

function acceptsGzip({ headers }: IncomingMessage): boolean {
  const weightOf = (coding: string) =>
    new RegExp(`(?:^|,)\\s*${coding}\\s*(?:;\\s*q=([\\d.]+))?\\s*(?:,|$)`, 'i').exec(headers['accept-encoding'] ?? '');
  const offer = weightOf('gzip') ?? weightOf('\\*');
  return offer !== null && Number(offer[1] ?? 1) > 0;
}

function isText({ headers }: Answer): boolean {
  const type = String(headers['content-type']);
  return compressible(type) === true && !/event-stream|octet-stream/.test(type);
}

function isWorthGzipping(request: IncomingMessage, answer: Answer): boolean {
  return isText(answer) && (answer.length ?? COMPRESS_FROM) >= COMPRESS_FROM && acceptsGzip(request);
}

/** Compresses a whole answer if that is welcome and worth it. Each chunk is flushed, so that a growing file keeps coming. */
function negotiated(request: IncomingMessage, answer: Answer): Answer {
  const { headers, body } = answer;
  if (!isText(answer)) return answer;
  const varying = { ...headers, vary: [headers.vary, 'Accept-Encoding'].filter(Boolean).join(', ') };
  const { range, 'if-match': wanted = '' } = request.headers;
  const wantsPlain = range !== undefined || namesTag(wanted, headers.etag?.toString(), 'strong');
  if (!body || wantsPlain || !isWorthGzipping(request, answer)) return { ...answer, headers: varying };
  // Other bytes need another validator, or a resumed download would join the two.
  const etag = headers.etag && String(headers.etag).replace(/"$/, '-gzip"');
  const gzip = () => createGzip({ level: 1, chunkSize: 64 * 1024, flush: constants.Z_SYNC_FLUSH });
  return {
    ...answer,
    length: undefined,
    headers: { ...varying, etag, 'content-encoding': 'gzip', 'accept-ranges': undefined },
    body: () => through(body(), gzip(), (error) => error),
  };
}

/** The answer in the coding that suits the client, if the request's conditions hold for that. */
export function conditional(request: IncomingMessage, plain: Answer, dates: Validators = {}): Answer {
  const answer = negotiated(request, plain);
  const { etag, vary, 'cache-control': caching } = answer.headers;
  if (evaluatePreconditions(request, { ...dates, etag: etag?.toString() }) === 'send') return answer;
  return { status: 304, headers: { etag, vary, 'cache-control': caching } };
}

function rangeAsked({ headers, method }: IncomingMessage, size: number): Span | undefined {
  if (method !== 'GET' || !/^bytes=/i.test(headers.range ?? '')) return undefined;
  // A suffix longer than the file means all of it.
  const asked = headers.range?.replace(/=-(\d+)$/, (_, length) => `=-${Math.min(size, Number(length))}`) ?? '';
  const ranges = parseRange(size, asked, { combine: true });
  if (ranges === -1)
    throw new Refusal(416, 'That range lies outside the file.', { 'content-range': `bytes */${size}` });
  // Several ranges at once are answered with the whole, as the standard allows.
  return ranges === -2 || ranges.length > 1 || !ranges[0]
    ? undefined
    : { start: ranges[0].start, end: ranges[0].end + 1 };
}

/** Always an attachment in a sandbox, so that shared HTML never runs in the share's origin. */
export function fileHeaders(name: string): Answer['headers'] {
  const type = mime.getType(name) ?? 'application/octet-stream';
  return {
    'content-type': /^text\/|json$/.test(type) ? `${type}; charset=utf-8` : type,
    'content-disposition': contentDisposition(name, { fallback: name.replace(/[^ -~]/g, '_') }),
    'content-security-policy': "sandbox; default-src 'none'",
    'cache-control': 'private, no-cache',
  };
}

export function fileAnswer({ request }: Exchange, item: Item, version: ServedVersion): Answer {
  const { size = 0, ranges } = item;
  const { etag, modified } = version;
  const key = `${etag} ${item.name}`;
  const validators = { etag, 'last-modified': new Date(modified).toUTCString() };
  const headers = { ...fileHeaders(item.name), ...validators, 'accept-ranges': 'bytes' };
  const plain = { headers, length: size, body: () => item.read(), download: { key, size } };
  const whole = conditional(request, plain, version);
  // The gzipped file has the same date, and this client may hold the start of that.
  const dateIsStrong = version.dateIsStrong && !isWorthGzipping(request, plain);
  const span = whole.body && mayAnswerRange(request, version, dateIsStrong) ? rangeAsked(request, size) : undefined;
  if (!span || !ranges) return whole;
  const range = `bytes ${span.start}-${span.end - 1}/${size}`;
  return {
    status: 206,
    headers: { ...whole.headers, 'content-range': range },
    length: span.end - span.start,
    body: () => ranges.read(span),
    download: { key, size, span },
  };
}
