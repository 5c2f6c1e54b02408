import { isTextTooDeep, parseKeepingDigits, TOO_DEEP } from '../../../../../shared/csv/json-text';
import { SluiceError } from '../../../../../shared/errors';
import { isObject } from '../../../common/formats/records/json-values';
import { dateReader, instantOf, type Temporal, temporalReader } from './dates';
import { compareNumbers, type NumberOptions, numberKey, numberReader } from './numbers';

export interface TypeOptions extends NumberOptions {
  format?: string;
  trueValues?: string[];
  falseValues?: string[];
  delimiter?: string;
  itemType?: string;
}

/** One of Table Schema's types. A value is held as text in one spelling, so that no digit is ever lost. */
export interface CellType {
  /** Undefined if the cell is not of this type. */
  read(text: string): string | undefined;
  /** Why a cell is not of this type, where that is not plain to see. */
  whyNot?(text: string): string | undefined;
  /** For minimum and maximum. Absent where values have no order. */
  order?(value: string): number | string;
  /** Orders values that `order` cannot tell apart. */
  compare?(a: string, b: string): number;
  /** Equal for equal values, where their text may differ. */
  key?(value: string): string;
  /** Absent where the value is a JSON string. */
  json?(value: string): string;
  length?(value: string): number;
}

const STRING_FORMATS: Record<string, RegExp> = {
  default: /^/,
  email: /^[^\s@]{1,64}@[^\s@.]+(\.[^\s@.]+)+$/,
  uri: /^[a-z][a-z\d+.-]*:\S+$/i,
  uuid: /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i,
  binary: /^[A-Za-z\d+/]*={0,2}$/,
};
const DURATION = /^-?P(?=.)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?$/;
const GEOJSON_TYPES = /^((Multi)?(Point|LineString|Polygon)|GeometryCollection|Feature(Collection)?)$/;
const verbatim = (value: string) => value;

function unsupported(what: string): never {
  throw new SluiceError('invalid-schema', `${what} is not supported.`);
}

function parseJson(text: string): unknown {
  try {
    return isTextTooDeep(text) ? undefined : JSON.parse(text);
  } catch {
    return undefined;
  }
}

function jsonType(accepts: (value: unknown) => boolean): CellType {
  return {
    read: (text) => (accepts(parseJson(text)) ? text.trim().replace(/[\r\n]+/g, ' ') : undefined),
    json: verbatim,
    whyNot: (text) => (isTextTooDeep(text) ? `it ${TOO_DEEP}` : undefined),
    key: (value) => JSON.stringify(parseKeepingDigits(value)),
    length: (value) => Object.keys(JSON.parse(value)).length,
  };
}

function numeric(options: TypeOptions, whole: boolean): CellType {
  const reading = numberReader(options, whole);
  // Most cells are already written the one way, and need no taking apart.
  const pointIsDecimal = !whole && (options.decimalChar ?? '.') === '.' && options.groupChar !== '.';
  const isCanonical = pointIsDecimal ? /^-?(0|[1-9]\d*)(\.\d+)?$/ : /^-?(0|[1-9]\d*)$/;
  return {
    read: (cell) => (isCanonical.test(cell) ? cell : reading(cell).value),
    whyNot: (cell) => reading(cell).fault,
    order: (value) => Number(value.endsWith('F') ? value.replace('INF', 'Infinity') : value),
    compare: compareNumbers,
    key: numberKey,
    json: (value) => (/N/.test(value) ? `"${value}"` : value),
  };
}

function geopoint(format: string): CellType {
  const { read: number } = numeric({}, false);
  const pairs: Record<string, (text: string) => unknown> = {
    default: (text) => text.split(',').map((part) => Number(number(part))),
    array: parseJson,
    object: (text) =>
      [parseJson(text)]
        .filter(isObject)
        .flatMap((point) => (Object.keys(point).length === 2 ? [point.lon, point.lat] : [])),
  };
  const pairOf = pairs[format] ?? unsupported(`The geopoint format "${format}"`);
  const within = (value: unknown, limit: number) => typeof value === 'number' && Math.abs(value) <= limit;
  return {
    read(text) {
      const pair = pairOf(text);
      return Array.isArray(pair) && pair.length === 2 && within(pair[0], 180) && within(pair[1], 90)
        ? JSON.stringify(pair)
        : undefined;
    },
    json: verbatim,
  };
}

function list({ delimiter = ',', itemType = 'string' }: TypeOptions): CellType {
  const item = cellType(itemType, {});
  const read = (text: string) => {
    const values = text.split(delimiter).map(item.read);
    return values.every((value) => value !== undefined)
      ? `[${values.map((value) => jsonOf(item, value)).join(',')}]`
      : undefined;
  };
  return { ...jsonType(Array.isArray), read };
}

function temporal(type: Temporal, format: string): CellType {
  if (type === 'date') return { read: dateReader(format), order: verbatim };
  return {
    read: temporalReader(type, format),
    order: instantOf,
    key: (value) => `${instantOf(value)}${/\.\d{3}(\d+)/.exec(value)?.[1] ?? ''}`,
  };
}

const matching = (shape: RegExp) => (text: string) => (shape.test(text.trim()) ? text.trim() : undefined);

export interface Ranked {
  value: string;
  rank: number | string;
}

/** Below zero if `a` comes before `b`. NaN if they have no order. */
export function compareRanked(type: CellType, a: Ranked, b: Ranked): number {
  if (a.rank === b.rank) return a.value === b.value ? 0 : (type.compare?.(a.value, b.value) ?? 0);
  return a.rank < b.rank ? -1 : a.rank > b.rank ? 1 : Number.NaN;
}

export function jsonOf(type: CellType, value: string): string {
  return type.json?.(value) ?? JSON.stringify(value);
}

export function cellType(type: string, options: TypeOptions): CellType {
  const {
    format = 'default',
    trueValues = ['true', 'True', 'TRUE', '1'],
    falseValues = ['false', 'False', 'FALSE', '0'],
  } = options;
  if (type === 'date' || type === 'time' || type === 'datetime') return temporal(type, format);
  if (type === 'geopoint') return geopoint(format);
  if (type === 'geojson' && ['default', 'topojson'].includes(format)) {
    return jsonType(
      (value) =>
        isObject(value) && (format === 'topojson' ? value.type === 'Topology' : GEOJSON_TYPES.test(String(value.type))),
    );
  }
  const shape = type === 'string' && Object.hasOwn(STRING_FORMATS, format) ? STRING_FORMATS[format] : undefined;
  if (shape)
    return {
      read: (text) => (shape.test(text) ? text : undefined),
      length: (value) => value.replace(/[\udc00-\udfff]/g, '').length,
    };
  if (format !== 'default') unsupported(`The ${type} format "${format}"`);
  switch (type) {
    case 'any':
      return { read: verbatim };
    case 'integer':
    case 'number':
      return numeric(options, type === 'integer');
    case 'boolean':
      return {
        read: (text) =>
          trueValues.includes(text.trim()) ? 'true' : falseValues.includes(text.trim()) ? 'false' : undefined,
        json: verbatim,
      };
    case 'year':
      return { read: matching(/^\d{4}$/), order: Number, json: (value) => String(Number(value)) };
    case 'yearmonth':
      return { read: matching(/^\d{4}-(0[1-9]|1[0-2])$/), order: verbatim };
    case 'duration':
      return { read: matching(DURATION) };
    case 'object':
      return jsonType(isObject);
    case 'array':
      return jsonType(Array.isArray);
    case 'list':
      return list(options);
    default:
      return unsupported(`The type "${type}"`);
  }
}
