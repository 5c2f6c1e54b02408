/** What the descriptions of all servers of files and folders have in common. */
import { percentDecode } from '../addresses';
import type { Options, Values } from '../describe/option';
import { type Address, CONNECTION, type ConnectionField } from '../describe/part';
import { SluiceError } from '../errors';
import type { FolderAbilities } from '../folders';
import { baseName } from '../names';
import { DOWNLOAD, STORED, UPLOAD_IN_PARTS } from './usual';

const HOST_NAME = [/^(?!-)([\p{L}\p{N}_.-]+|[\da-f:.]+(%\w+)?)$/iu, 'expected a name such as nas.local'] as const;

export const HOST = { type: 'text', required: true, pattern: HOST_NAME, label: 'Server' } as const;
export const PORT = { type: 'count', max: 65_535, label: 'Port' } as const satisfies ConnectionField;
export const USER = { type: 'text', label: 'User name' } as const satisfies ConnectionField;
export const TOP = { type: 'text', top: true, label: 'Folder', example: 'Optional' } as const satisfies ConnectionField;

/** Either a `connection`, or a `scheme` and a `host`. A path that ends in a slash is a folder's. */
export const SERVER_OPTIONS = {
  scheme: { type: 'text' },
  host: { type: 'text', pattern: HOST_NAME },
  port: { type: 'count', max: 65_535 },
  user: { type: 'text' },
  password: { type: 'secret', min: 0 },
  path: { type: 'text', required: true, min: 0 },
  connection: CONNECTION,
} as const satisfies Options;

export type ServerPath = Values<typeof SERVER_OPTIONS>;

export const SERVER_FOLDERS: FolderAbilities = { renames: 'at-once', buckets: false, signsLinks: false };

/** `%20` is a space, as in a link. A `%` that starts no code, a `#` and a `?` are themselves, as on a disk. */
export const readPath = (text: string) => text.replace(/(%[\da-f]{2})+/gi, percentDecode);
export const writePath = (path: string) => path.replace(/%(?=[\da-f]{2})/gi, '%25');

const SERVER = String.raw`(?:\[(?<ipv6>[^\]/]+)\]|(?<host>[^/:@[\]]+))(?::(?<port>\d*))?(?<path>/.*)?$`;
/** A path may hold an `@` and a password a `/`, so the second reading counts only where the first names no server. */
const READINGS = ['^(?:(?<login>[^/]*)@)?', '^(?<login>[^/:]*:.*?)@'].map((login) => new RegExp(login + SERVER, 's'));

function readServerPath(text: string): Partial<ServerPath> {
  const [, written = '', rest = ''] = /^(\w+):\/\/(.*)/s.exec(text) ?? [];
  const scheme = written.toLowerCase();
  const found = READINGS.map((reading) => reading.exec(rest)?.groups).find(Boolean);
  if (!found) {
    throw new SluiceError(
      'invalid-call',
      `Write the address as ${scheme}://user@host/path, or ${scheme}://user@host:port/path with a number for the port.`,
    );
  }
  const { login = '', ipv6, host = ipv6, port, path = '' } = found;
  const [, user, password] = /^([^:]*)(?::(.*))?$/s.exec(login) ?? [];
  return {
    scheme,
    host,
    ...(port && { port: Number(port) }),
    ...(user && { user: readPath(user) }),
    ...(password !== undefined && { password: readPath(password) }),
    path: readPath(path),
  };
}

function startOf({ scheme, host = '', port, user, password }: ServerPath): string {
  const login = [user ?? '', ...(password === undefined ? [] : [password])].map(encodeURIComponent).join(':');
  return `${scheme}://${login && `${login}@`}${host.includes(':') ? `[${host}]` : host}${port ? `:${port}` : ''}`;
}

/** With no password. */
export function serverAddress(place: ServerPath): string {
  const { connection, path } = place;
  return connection ? `${connection}:${path}` : startOf({ ...place, password: undefined }) + fromTop(path);
}

const fromTop = (path: string) => (path === '' || path.startsWith('/') ? writePath(path) : `/${writePath(path)}`);

export function addressOfServer(written: string, schemes: string[]): Address<ServerPath> {
  return {
    written,
    schemes,
    read: readServerPath,
    write: (place) => (place.connection ? serverAddress(place) : startOf(place) + fromTop(place.path)),
  };
}

/** The traits of both ends. `notices` are what the user should know of this server before starting. */
export function serverTraits<Spec extends { path: string }>(
  addressOf: (place: Spec) => string,
  notices: (place: Spec) => string[] = () => [],
) {
  const common = (place: Spec) => ({ place: addressOf(place), notices: notices(place) });
  return {
    source: (place: Spec) => ({
      ...DOWNLOAD,
      ...common(place),
      flow: STORED,
      title: /[^/~]/.test(place.path) ? baseName(place.path) : addressOf(place),
    }),
    destination: (place: Spec) => ({ ...UPLOAD_IN_PARTS, ...common(place), largeStreams: 2 }),
  };
}
