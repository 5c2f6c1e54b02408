import type { Connection } from '../connections';
import { SluiceError } from '../errors';
import type { DestinationSpec, ObjectPlace, SourceOf, SourceSpec } from './endpoints';

export type UploadStyle = 'put' | 'post' | 'form' | 'tus' | 'offsets';
type KnownConnection = Pick<Connection, 'name' | 'kind'>;

const isLink = (text: string) => /^https?:\/\//i.test(text);

function objectPlace(kind: ObjectPlace['kind'], path: string, connection?: string): ObjectPlace {
  // Taken for a part of the name, they would be stored and shown.
  if (/^[^/]*@|^[A-Z\d]{16,}:.*@|\?(.*&)?(sig|X-Amz-Signature)=/s.test(path)) {
    throw new SluiceError(
      'invalid-call',
      'Keys and signatures do not go in a bucket address. Give them in the environment or a saved connection, or use the signed https:// link.',
    );
  }
  const [bucket, ...key] = path.replace(/^\/+/, '').split('/');
  if (!bucket)
    throw new SluiceError('invalid-call', 'Name a bucket or container, as in s3://bucket/key or NAME:bucket/key.');
  return { kind, bucket, key: key.join('/'), ...(connection && { connection }) };
}

function parseStoredPlace(text: string, connections: KnownConnection[]): SourceOf<'file'> | ObjectPlace {
  const [, scheme, rest = ''] = /^([a-z][a-z0-9+.-]+):\/\/(.*)$/is.exec(text) ?? [];
  if (scheme?.toLowerCase() === 's3') return objectPlace('s3', rest);
  if (scheme?.toLowerCase() === 'az') return objectPlace('azure', rest);
  if (scheme) {
    throw new SluiceError(
      'invalid-call',
      `Sluice cannot use ${scheme}:// addresses. It takes paths, http(s)://, s3://, az:// and, as a source, postgres://.`,
    );
  }
  // Taken for a path, its password would be stored and shown.
  if (/^(https?|postgres(ql)?):[\\/]/i.test(text))
    throw new SluiceError('invalid-call', 'An address needs two slashes after its colon, as in https://.');
  const saved = connections.find(({ name }) => text.startsWith(`${name}:`));
  if (saved) return objectPlace(saved.kind, text.slice(saved.name.length + 1), saved.name);
  // Taken as a path, a mistyped connection would quietly put an upload on the local disk.
  const unknown = /^([^/\\:]{2,64}):[^/:]+\//.exec(text)?.[1];
  if (unknown) {
    throw new SluiceError(
      'unknown-connection',
      `There is no saved connection named "${unknown}". For a local path with a colon, start it with ./`,
    );
  }
  return { kind: 'file', path: text };
}

/** Reads a place as people type it: a path, `-`, a link, `s3://`, `az://` or `NAME:bucket/key`. */
export function parseSource(text: string, connections: KnownConnection[]): SourceSpec {
  if (text === '-') return { kind: 'stdin' };
  if (/^postgres(ql)?:\/\//i.test(text)) return { kind: 'sql', url: text, query: '', to: 'csv' };
  return isLink(text) ? { kind: 'http', url: text } : parseStoredPlace(text, connections);
}

export function parseDestination(
  text: string,
  connections: KnownConnection[],
  style: UploadStyle = 'put',
): DestinationSpec {
  // When output goes to a file, /dev/stdout looks like one, and must not be replaced like one.
  if (text === '-' || text === '/dev/stdout') return { kind: 'stdout' };
  if (!isLink(text)) return parseStoredPlace(text, connections);
  return style === 'post' ? { kind: 'put', url: text, method: 'POST' } : { kind: style, url: text };
}
