/** Errors that an API sends with the status 200. */
import { isObject } from '../../common/formats/records/json-values';
import { bodyFields, type Field, HEADER, isFilled, parseExactly } from './fields';
import { wholeNumber } from './signs';

const ERROR = /^(errors?|err|fault|exception|err(or)?(messages?|msg|code|no|description|id|response))$/;
const NO_ERROR = /^(0+|200|ok|none|null|false|success(ful)?|no[ _]?errors?)\.?$/i;
const SUCCESS = /^(ok|(is)?success(ful)?|succeeded)$/;
const STATUS = /^(status|stat|result|type|object|code|statuscode|resultcode)$/;
const BAD_STATUS =
  /^([45]\d\d|error|err|fail|failed|failure|nok|notok|unauthori[sz]ed|forbidden|throttled|rate_?limited|over_query_limit|request_denied|(invalid|unknown)_(request|error))$/i;
const INCOMPLETE = /^(incompleteresults|incompletesearch|timedout|partialresults|haserrors?|iserror)$/;
const EXPLANATION = /^(message|msg|detail|reason|note|information|error.*(message|msg|description))$/;
const RATE_LIMIT = /rate.?limit|too many (requests|calls)|throttl|over_query_limit|slow down|\b429\b/i;
const NAMES_A_THING = /^(name|title|displayname)$/;
const LONGEST_QUOTE = 200;

export interface Complaint {
  /** In the API's words. */
  text: string;
  isRateLimit: boolean;
}

function isError(value: unknown): boolean {
  if (isObject(value) && 'code' in value && NO_ERROR.test(String(value.code))) return false;
  return typeof value === 'string' ? value !== '' && !NO_ERROR.test(value) : isFilled(value);
}

function complains({ name, value }: Field, url: URL): boolean {
  if (ERROR.test(name)) return isError(value);
  if (SUCCESS.test(name)) return value === false || value === 'false' || (name === 'ok' && value === '0');
  if (INCOMPLETE.test(name)) return value === true;
  if (name === 'shards') return isObject(value) && Number(value.failed) > 0;
  // A list of failed payments may repeat the filter that it was asked for.
  const isFilter = [...url.searchParams].some(([key, asked]) => asked === value && key.toLowerCase().includes(name));
  return STATUS.test(name) && typeof value === 'string' && BAD_STATUS.test(value) && !isFilter;
}

/** A page may describe what its records belong to, such as a build that failed, or had two errors. */
function isAboutOwner({ name, parent, value }: Field, near: Field[]): boolean {
  const isOutcome = STATUS.test(name) || SUCCESS.test(name) || (name === 'errors' && wholeNumber(value) !== undefined);
  return isOutcome && near.some((field) => field.parent === parent && NAMES_A_THING.test(field.name));
}

/**
 * `hasList`: without its array of records, a page that only has a message is a complaint too.
 * `before`: the fields of the latest page that had records. What begins to be said on a later one is about the request.
 */
export function complaintIn(
  fields: Field[],
  url: URL,
  count: number,
  hasList: boolean,
  before?: Field[],
): Complaint | undefined {
  const near = fields.filter((field) => field.near && !field.path.startsWith(HEADER) && field.parent !== 'summary');
  const explanations = near.filter(({ name, value }) => EXPLANATION.test(name) && typeof value === 'string' && value);
  const isStanding = ({ path, value }: Field) =>
    before ? before.some((field) => field.path === path && field.value === value) : count > 0;
  const isExcused = (field: Field) => explanations.length === 0 && isAboutOwner(field, near) && isStanding(field);
  const faults = near.filter((field) => complains(field, url) && !isExcused(field));
  const isTelling = ({ value }: Field) =>
    RATE_LIMIT.test(`${value}`) || (!hasList && !NO_ERROR.test(`${value}`) && !/^no (more|data|re)/i.test(`${value}`));
  if (faults.length === 0 && (count > 0 || !explanations.some(isTelling))) return undefined;
  const text = [...new Set([...faults, ...explanations])]
    .map(({ path, value }) => `${path}: ${JSON.stringify(value)}`)
    .join(', ')
    .replace(/\p{Cc}/gu, ' ');
  // Cut between words, since half a secret would not be recognised and hidden.
  const quote = text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE).replace(/[^\s"]*$/, '')}…` : text;
  return { text: quote, isRateLimit: RATE_LIMIT.test(text) };
}

/** What the body of a refusal gives as its reason, in brackets, if it is JSON and gives one. */
export function reasonIn(body: string, url: URL): string {
  try {
    const complaint = complaintIn(bodyFields(parseExactly(body)), url, 0, false);
    return complaint ? ` (${complaint.text})` : '';
  } catch {
    return '';
  }
}
