/** Reads a place as people type it, and writes it so again. */
import type { Place } from '../describe/part';
import { SluiceError } from '../errors';
import { PLACES, placeOf, placesAs, type Role } from '../places';
import { displayUrl } from '../urls';
import { listed } from '../words';

/** What an address says. The options that are given apart from it are not there yet. */
export interface Addressed {
  kind: string;
  [option: string]: unknown;
}

type SavedConnection = { name: string; kind: string };

const BY_ROLE = { source: placesAs('source'), destination: placesAs('destination') };
const schemesWith = (...types: string[]) =>
  PLACES.filter(({ options }) => Object.values(options).some(({ type }) => types.includes(type)))
    .flatMap(({ address }) => address?.schemes ?? [])
    .join('|');
const LINK_IN_TEXT = new RegExp(String.raw`\b(?:${schemesWith('link')}):\/\/[^\s"<>]*[^\s"<>.,:;')]`, 'gi');
const SECRET_WITH_ONE_SLASH = new RegExp(String.raw`^(?:${schemesWith('link', 'secret')}):[\\/]`, 'i');

const connectionTo = ({ kind }: SavedConnection) => PLACES.find((place) => place.kind === kind)?.connection;

/** Every way to write a place, once. */
export function addressForms(places: readonly Place[] = PLACES): string[] {
  return [...new Set(places.flatMap(({ address }) => address?.written ?? []))];
}

export function placeAt(saved: SavedConnection, path: string): Addressed {
  return { kind: saved.kind, ...connectionTo(saved)?.read(path), connection: saved.name };
}

/** The folder in which browsing and relative paths start. */
export function topOf(connection: SavedConnection): string {
  const { connection: described, folders } = placeOf('source', connection);
  const top = Object.entries(connection).find(([key, value]) => described.fields[key]?.top && value)?.[1];
  const path = String(top ?? '').replace(folders.buckets ? /^\/+/ : '', '');
  return path && `${path.replace(/\/$/, '')}/`;
}

/** A relative path starts in the connection's folder. The window writes that folder out, so it is not added twice. */
function inFolderOf(saved: SavedConnection, path: string): string {
  if (placeOf('source', saved).folders?.buckets || /^(\/|~$|~\/)/.test(path)) return path;
  const top = topOf(saved);
  return `${path}/`.startsWith(top) ? path : top + path;
}

/** The place that an address means by itself. */
export function readAddress(text: string, role: Role, connections: SavedConnection[]): Addressed {
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(text)?.[1];
  const named = BY_ROLE[role].find(({ address }) =>
    scheme ? address?.schemes?.includes(scheme.toLowerCase()) : address?.exactly?.includes(text),
  );
  if (named) return { kind: named.kind, ...named.address?.read(text) };
  if (scheme) {
    throw new SluiceError(
      'invalid-call',
      `Sluice cannot use ${scheme}:// addresses as a ${role}. It takes ${listed(addressForms(BY_ROLE[role]))}.`,
    );
  }
  // Taken for a path, its password would be stored and shown.
  if (SECRET_WITH_ONE_SLASH.test(text))
    throw new SluiceError('invalid-call', 'An address needs two slashes after its colon, as in https://.');
  const saved = connections.find(({ name }) => text.startsWith(`${name}:`));
  if (saved) {
    const path = text.slice(saved.name.length + 1);
    connectionTo(saved)?.checkTyped?.(path);
    return placeAt(saved, inFolderOf(saved, path));
  }
  if (/^[\w.-]+@[\w.-]+:($|~|[^:]*\/)/.test(text)) {
    throw new SluiceError(
      'invalid-call',
      'Write a server as sftp://user@host/path, or sftp://user@host/~/path for the home folder. For a local path with a colon, start it with ./',
    );
  }
  // Taken as a path, a mistyped connection would quietly put an upload on the local disk.
  const unknown = /^([^/\\:]{2,64}):[^/:]*\//.exec(text)?.[1];
  if (unknown) {
    throw new SluiceError(
      'unknown-connection',
      `There is no saved connection named "${unknown}". For a local path with a colon, start it with ./`,
    );
  }
  const local = BY_ROLE[role].find(({ address }) => address && !address.schemes && !address.exactly) as Required<Place>;
  return { kind: local.kind, ...local.address.read(text) };
}

/** Undefined for a place that has no address. */
export function writeAddress(spec: { kind: string }, role: Role): string | undefined {
  return placeOf(role, spec).address?.write(spec);
}

/** Text in which every address that may hold a secret is as `displayUrl` shows it. */
export function displayUrlsIn(text: string): string {
  return text.replace(LINK_IN_TEXT, displayUrl);
}
