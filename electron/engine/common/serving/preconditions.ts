// Conditional requests, by section 13 of RFC 9110.
import type { IncomingMessage } from 'node:http';
import { Refusal } from './listener';

/** What a client can name a version by. A listing, a zip and a growing file have neither. */
export interface Validators {
  etag?: string;
  /** Last-Modified, in milliseconds but to the second. */
  modified?: number;
  /** A client with a date up to this one may have it from an earlier version. */
  earlierModified?: number;
}

const TIME = '\\d\\d:\\d\\d:\\d\\d';
/** The usual form and the two obsolete ones. `Date.parse` alone would find a date in nearly any text. */
const HTTP_DATE = new RegExp(
  `^(\\w{3}, \\d\\d \\w{3} \\d{4} ${TIME} GMT|\\w+day, \\d\\d-\\w{3}-\\d\\d ${TIME} GMT|\\w{3} \\w{3} [ \\d]\\d ${TIME} \\d{4})$`,
);

export function httpDate(text = ''): number | undefined {
  const time = HTTP_DATE.test(text) ? Date.parse(text.replace(/( GMT)?$/, ' GMT')) : Number.NaN;
  return Number.isNaN(time) ? undefined : time;
}

/** Whether the value of If-Match or If-None-Match names this tag of ours. */
export function namesTag(list: string, etag: string | undefined, comparison: 'strong' | 'weak'): boolean {
  return [...list.matchAll(/(W\/)?("[^"]*")/g)].some(
    ([, weak, tag]) => tag === etag && !(weak && comparison === 'strong'),
  );
}

/** Undefined where the condition must be ignored: it holds no date, or the resource has none. */
function changedSince(text: string | undefined, { modified, earlierModified }: Validators): boolean | undefined {
  const date = httpDate(text);
  if (date === undefined || modified === undefined) return undefined;
  return modified > date || (earlierModified !== undefined && earlierModified >= date);
}

export const preconditionFailed = () => new Refusal(412, 'What is here is not what the request asks for.');

/** For a GET or HEAD of something that exists. Throws a 412, or says whether the answer is a 304. */
export function evaluatePreconditions({ headers }: IncomingMessage, current: Validators = {}): 'send' | 'not-modified' {
  const { 'if-match': wanted, 'if-none-match': known } = headers;
  const isWanted =
    wanted === undefined
      ? changedSince(headers['if-unmodified-since'], current) !== true
      : wanted === '*' || namesTag(wanted, current.etag, 'strong');
  if (!isWanted) throw preconditionFailed();
  const isKnown =
    known === undefined
      ? changedSince(headers['if-modified-since'], current) === false
      : known === '*' || namesTag(known, current.etag, 'weak');
  return isKnown ? 'not-modified' : 'send';
}

/** False if the client holds part of another version, and so must get the whole. */
export function mayAnswerRange({ headers }: IncomingMessage, current: Validators, dateIsStrong: boolean): boolean {
  const held = headers['if-range'];
  if (held === undefined || held === current.etag) return true;
  return dateIsStrong && httpDate(String(held)) === current.modified;
}
