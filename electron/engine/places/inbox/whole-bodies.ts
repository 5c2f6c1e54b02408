// An inbox stores a body as a file, so it must turn down every request whose body is not the whole file as it is.
import type { IncomingMessage } from 'node:http';
import { Refusal } from '../../common/serving/listener';

type Headers = Record<string, string | string[] | undefined>;

const PIECE_TYPE = /^(application\/(offset\+octet-stream|partial-upload)|(multipart|message)\/byteranges?)\b/i;
/** By tus, by the IETF's draft of resumable uploads, and by WebDAV servers that take pieces. */
const PIECE_HEADERS = ['tus-resumable', 'upload-offset', 'upload-defer-length', 'x-update-range', 'oc-chunked'];

export const onlyAPiece = () =>
  new Refusal(400, 'That is part of a file. Send all of it in one request, or by tus at the link followed by "tus".');

/** Throws if the bytes are the file in some other coding. Node undoes only `chunked`. */
export function requirePlainBody({ headers, httpVersion }: IncomingMessage): void {
  const { 'content-encoding': coding = 'identity', 'transfer-encoding': framing = 'chunked' } = headers;
  if (coding.toLowerCase() !== 'identity')
    throw new Refusal(415, 'A Content-Encoding is not taken. Send the file as it is.');
  if (framing.toLowerCase() !== 'chunked')
    throw new Refusal(501, 'The only Transfer-Encoding that is taken is chunked.');
  // Such a sender means its body to end with the connection, and Node would read it as empty.
  if (httpVersion === '1.0' && headers['content-length'] === undefined)
    throw new Refusal(411, 'Give a Content-Length.');
}

/** Throws if the headers of a request, or of a form's part, say that it is a piece. Returns the size that they give the file. */
export function wholeSize(headers: Headers): number | undefined {
  const { 'content-range': range, 'upload-length': announced, 'content-length': length } = headers;
  const isPiece =
    PIECE_HEADERS.some((name) => name in headers) ||
    PIECE_TYPE.test(String(headers['content-type'])) ||
    headers['upload-complete'] === '?0' ||
    headers['upload-incomplete'] === '?1';
  // `curl -C - -T` states a range although it sends everything.
  const [, last, total] =
    /^bytes[ =]0-(-1|\d+)\/(\d+)$/i.exec(range === 'bytes */0' ? 'bytes 0--1/0' : String(range)) ?? [];
  if (isPiece || (range !== undefined && Number(last) + 1 !== Number(total))) throw onlyAPiece();
  const sizes = new Set([total, announced, length].filter((size) => size !== undefined).map(Number));
  if (sizes.size > 1 || sizes.has(Number.NaN)) throw onlyAPiece();
  return [...sizes][0];
}
