/** Reads the cookie files that curl, wget, yt-dlp and browser extensions write. No message shows a line of one. */
import { domainToASCII } from 'node:url';
import { advise } from '../../../../../shared/advice';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { NETWORK_OPTIONS } from '../../../../../shared/job/network-options';
import { formatSize, MiB } from '../../../../../shared/units';
import type { StepContext } from '../../contracts';
import { fileError } from '../../system/errors';
import { readSmallFile } from '../small-files';
import { type Cookie, isSendable, LONGEST_LINE, mayHaveSubdomains } from './jar';

const LARGEST = 16 * MiB;
const FROM_1601_TO_1970_MS = 11_644_473_600_000;
/** Domain, subdomains, path, secure, expiry, name and value. Editors and chat programs turn the tabs into spaces. */
const TABBED = /^(\S+)\t(true|false)\t([^\t]*)\t(true|false)\t(-?[\d.]*)\t([^\t]*)(?:\t([^\t]*)\t*)?$/i;
const SPACED =
  /^(\S+)[ \t]+(true|false)[ \t]+(\S+)[ \t]+(true|false)[ \t]+(-?[\d.]+)[ \t]+([^ \t]+)(?:[ \t]+(.*?))?[ \t]*$/i;

/** The unit shows in the size: seconds, milliseconds, microseconds, or Chrome's microseconds since 1601. */
function expiryOf(stated: unknown): number {
  const time = Number(stated ?? 0);
  if (Number.isNaN(time)) return Date.parse(String(stated)) || Number.POSITIVE_INFINITY;
  if (time <= 0) return Number.POSITIVE_INFINITY;
  if (time < 9e11) return time * 1000;
  if (time < 9e14) return time;
  return time / 1000 - (time < 1e16 ? 0 : FROM_1601_TO_1970_MS);
}

const isTrue = (flag: unknown) => /^true$/i.test(String(flag));

function cookieOf(host: string, stated: Omit<Cookie, 'domain'>): Cookie | undefined {
  const bare = host.replace(/^https?:\/\/|\/$/g, '').replace(/^\./, '');
  const [, name = `[${bare}]`, port] = /^(\[.*]|[^:]*)(?::(\d+))?$/.exec(bare) ?? [];
  const domain = domainToASCII(name);
  const subdomains = stated.subdomains && mayHaveSubdomains(domain);
  const cookie = { ...stated, domain, port, subdomains, path: stated.path || '/', isFromFile: true };
  return domain && isSendable(cookie) ? cookie : undefined;
}

function fromLine(line: string): Cookie | undefined {
  if (line.length > LONGEST_LINE) return undefined;
  const [, host, subdomains, path = '', secure, expires, name = '', value = ''] =
    TABBED.exec(line) ?? SPACED.exec(line) ?? [];
  if (!host) return undefined;
  const flags = { subdomains: isTrue(subdomains), secure: isTrue(secure) };
  return cookieOf(Buffer.from(host, 'latin1').toString(), { name, value, path, ...flags, expires: expiryOf(expires) });
}

/** The fields of the browsers' extension API, of Playwright and Selenium, and of Cookie Quick Manager. */
function fromObject(item: unknown): Cookie | undefined {
  const fields: Record<string, unknown> = Object(item);
  const field = (...keys: string[]) => keys.map((key) => fields[key]).find((each) => each != null);
  const [host, name, value] = [field('domain', 'Host raw'), field('name', 'Name raw'), field('value', 'Content raw')];
  if (typeof host !== 'string' || typeof name !== 'string' || typeof value !== 'string') return undefined;
  const hostOnly = field('hostOnly', 'This domain only raw');
  return cookieOf(host, {
    name: Buffer.from(name).toString('latin1'),
    value: Buffer.from(value).toString('latin1'),
    path: String(field('path', 'Path raw') ?? ''),
    subdomains: hostOnly === undefined ? /(^|\/)\./.test(host) : !isTrue(hostOnly),
    secure: isTrue(field('secure', 'Send for raw')),
    expires: expiryOf(field('expirationDate', 'expires', 'expiry', 'Expires raw')),
  });
}

/** One for each entry, and undefined for one that is no cookie. */
function entriesIn(bytes: Buffer): (Cookie | undefined)[] {
  const text = bytes.toString('latin1');
  if (!/^\s*(\{|\[\s*[{\]])/.test(text))
    return text
      .split(/[\r\n]+/)
      .map((line) => line.replace(/^[ \t]*(#HttpOnly_)?/i, ''))
      .filter((line) => line && !line.startsWith('#'))
      .map(fromLine);
  try {
    const json = JSON.parse(bytes.toString());
    return [json.cookies ?? json].flat().map(fromObject);
  } catch {
    return [undefined];
  }
}

export async function readCookieFile(path: string, context: StepContext): Promise<Cookie[]> {
  // This code keeps what a job has fetched so far.
  const unusable = (message: string) =>
    new SluiceError('invalid-job', message, { advice: [advise.check([NETWORK_OPTIONS.cookies])] });
  const bytes = await readSmallFile(path, LARGEST, context.signal).catch((error: unknown) => {
    context.signal.throwIfAborted();
    throw unusable(`The cookie file cannot be used. ${messageOf(fileError(error, path, 'read'))}`);
  });
  if (!bytes) throw unusable(`${path} is larger than a cookie file may be (${formatSize(LARGEST)}).`);
  if (bytes.toString('latin1', 0, 13) === 'SQLite format')
    throw unusable(`${path} is a browser's own database. Export its cookies as cookies.txt or JSON.`);
  const entries = entriesIn(bytes);
  const cookies = entries.filter((cookie) => cookie !== undefined);
  const skipped = entries.length - cookies.length;
  if (skipped > 0 && cookies.length === 0)
    throw unusable(`${path} is not a cookie file in Netscape's format, nor a browser extension's JSON.`);
  if (skipped > 0) context.log(`In ${path}, ${skipped} of ${entries.length} entries are no cookies.`, 'warning');
  if (entries.length === 0) context.log(`${path} holds no cookies.`, 'warning');
  return cookies;
}
