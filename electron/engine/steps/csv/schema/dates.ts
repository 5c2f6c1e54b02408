import { SluiceError } from '../../../../../shared/errors';

export type Temporal = 'date' | 'time' | 'datetime';
type Parts = Record<string, string | undefined>;

const MONTHS = [
  'january',
  'february',
  'march',
  'april',
  'may',
  'june',
  'july',
  'august',
  'september',
  'october',
  'november',
  'december',
];
const ZONE = '(?<z>Z|UTC|GMT|[+-]\\d\\d(?::?\\d\\d)?)';
const ISO_DATE = '(?<Y>\\d{4})-(?<m>\\d\\d)-(?<d>\\d\\d)';
const ISO_TIME = `(?<H>\\d\\d):(?<M>\\d\\d):(?<S>\\d\\d)(?:\\.(?<f>\\d+))?${ZONE}?`;
const DIRECTIVES: Record<string, string> = {
  Y: '(?<Y>\\d{4})',
  y: '(?<y>\\d\\d)',
  m: '(?<m>1[0-2]|0?[1-9])',
  d: '(?<d>3[01]|[12]\\d|0?[1-9])',
  H: '(?<H>2[0-3]|[01]?\\d)',
  I: '(?<I>1[0-2]|0?[1-9])',
  M: '(?<M>[0-5]?\\d)',
  S: '(?<S>[0-5]?\\d)',
  f: '(?<f>\\d{1,9})',
  p: '(?<p>[AP]M)',
  b: '(?<b>[a-z]{3})',
  B: '(?<b>[a-z]{3,9})',
  a: '[a-z]{3}',
  A: '[a-z]{6,9}',
  z: ZONE,
  Z: '(?<z>UTC|GMT|Z)',
  '%': '%',
};

const DAY_FIRST = ['%d/%m/%Y', '%d.%m.%Y', '%d-%m-%Y', '%d/%m/%y', '%d.%m.%y'];
const MONTH_FIRST = ['%m/%d/%Y', '%m-%d-%Y', '%m/%d/%y'];
const DATES = [
  '%Y%m%d',
  '%Y/%m/%d',
  '%Y.%m.%d',
  '%Y-%m-%d',
  ...DAY_FIRST,
  ...MONTH_FIRST,
  '%d %b %Y',
  '%d %B %Y',
  '%d-%b-%Y',
  '%d-%b-%y',
  '%b %d, %Y',
  '%B %d, %Y',
];
const TIMES = ['%H:%M:%S', '%H:%M', '%H:%M:%S.%f', '%H:%M:%S%z', '%I:%M %p', '%I:%M:%S %p'];

/** The spellings that inference tries, and that the format `any` accepts. */
export const USUAL_FORMATS: Record<Temporal, string[]> = {
  date: ['default', ...DATES],
  time: ['default', ...TIMES],
  datetime: [
    'default',
    '%Y-%m-%dT%H:%M',
    ...['%Y-%m-%d', '%Y/%m/%d', '%d/%m/%Y', '%m/%d/%Y', '%d.%m.%Y', '%m/%d/%y'].flatMap((date) =>
      TIMES.map((time) => `${date} ${time}`),
    ),
  ],
};

export function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

const pad = (value: number, digits = 2) => String(value).padStart(digits, '0');

function isoDate({ Y, y, m, b, d = '1' }: Parts): string | undefined {
  const year = y === undefined ? Number(Y ?? 1900) : Number(y) + (Number(y) < 69 ? 2000 : 1900);
  const month =
    b === undefined
      ? Number(m ?? 1)
      : MONTHS.findIndex((name) => [name, name.slice(0, 3)].includes(b.toLowerCase())) + 1;
  const real = year > 0 && month >= 1 && month <= 12 && Number(d) >= 1 && Number(d) <= daysIn(year, month);
  return real ? `${pad(year, 4)}-${pad(month)}-${pad(Number(d))}` : undefined;
}

function isoTime({ H, I, p, M = '0', S = '0', f, z = '' }: Parts): string | undefined {
  const hour = I === undefined ? Number(H ?? 0) : (Number(I) % 12) + (p?.toUpperCase() === 'PM' ? 12 : 0);
  const zone = /^[+-]/.test(z) ? `${z.slice(0, 3)}:${z.length > 3 ? z.slice(-2) : '00'}` : z && 'Z';
  return hour < 24 && Number(M) < 60 && Number(S) < 60
    ? `${pad(hour)}:${pad(Number(M))}:${pad(Number(S))}${f ? `.${f}` : ''}${zone}`
    : undefined;
}

function patternOf(type: Temporal, format: string): RegExp {
  if (format === 'default')
    return new RegExp(`^${{ date: ISO_DATE, time: ISO_TIME, datetime: `${ISO_DATE}[T ]${ISO_TIME}` }[type]}$`);
  const unsupported = (what: string) =>
    new SluiceError('invalid-schema', `The ${type} format "${format}" is not supported: ${what}.`);
  if (!format.includes('%')) throw unsupported('write it as a strptime pattern, such as %d/%m/%Y');
  const source = format.replace(/^fmt:/, '').replace(/%-?(.?)|[^\w%]/gs, (literal, directive?: string) => {
    if (directive === undefined) return `\\${literal}`;
    const known = DIRECTIVES[directive];
    if (!known) throw unsupported(`Sluice does not know %${directive}`);
    return known;
  });
  try {
    // With nothing between its parts, a date is only unambiguous at full width.
    return new RegExp(`^${format === '%Y%m%d' ? '(?=\\d{8}$)' : ''}${source}$`, 'i');
  } catch {
    throw unsupported('it names a part twice');
  }
}

/** Reads a cell as ISO 8601 text, or as undefined if it is not a real date or time in this format. */
export function temporalReader(type: Temporal, format: string): (text: string) => string | undefined {
  const patterns = (format === 'any' ? USUAL_FORMATS[type] : [format]).map((each) => patternOf(type, each));
  return (text) => {
    for (const pattern of patterns) {
      const parts = pattern.exec(text.trim())?.groups;
      const [date, time] = parts ? [isoDate(parts), isoTime(parts)] : [];
      if (date && time) return { date, time, datetime: `${date}T${time}` }[type];
    }
    return undefined;
  };
}

const DATES_KEPT = 4000;
/** By format, and not by column, since a table may have thousands. */
const knownDates = new Map<string, Map<string, string>>();

/** Remembers what it has read, because a column of dates holds few different ones however long it is. */
export function dateReader(format: string): (text: string) => string | undefined {
  const read = temporalReader('date', format);
  const known = knownDates.get(format) ?? new Map<string, string>();
  knownDates.set(format, known);
  return (text) => {
    const remembered = known.get(text);
    if (remembered !== undefined) return remembered;
    const value = read(text);
    if (value !== undefined && known.size < DATES_KEPT && text.length < 32) known.set(text, value);
    return value;
  };
}

/** A time with no zone is taken as UTC. */
export function instantOf(iso: string): number {
  const dated = iso.includes('T') ? iso : iso[2] === ':' ? `1970-01-01T${iso}` : `${iso}T00:00:00`;
  return Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(dated) ? dated : `${dated}Z`);
}
