/** What is asked about a file, and how its time is kept. */
import type { RemoteFile } from '../../common/remote/server';
import { SECOND_MS } from '../../common/stream/times';
import { isDescribed, type Resource } from './multistatus';

const OURS = 'urn:sluice:';
const OWNCLOUD = 'http://owncloud.org/ns';
/** Nextcloud refuses a time within the first day of 1970. */
const EARLIEST_SECONDS = 86_400;
/** Apache's tag spells out the size and the time to the microsecond, so a rename keeps it. */
const TAG_OF_TIME = /^[\da-f]+-([\da-f]{13})$/;

const documentOf = (root: string, content: string) =>
  `<?xml version="1.0" encoding="utf-8"?><d:${root} xmlns:d="DAV:" xmlns:s="${OURS}" xmlns:oc="${OWNCLOUD}">${content}</d:${root}>`;
const asking = (properties: string) => documentOf('propfind', `<d:prop>${properties}</d:prop>`);
const setting = (property: string) => documentOf('propertyupdate', `<d:set><d:prop>${property}</d:prop></d:set>`);

export const ABOUT_FILES = asking(
  '<d:resourcetype/><d:getcontentlength/><d:getlastmodified/><d:getetag/><s:modified/><oc:fileid/>',
);
export const ABOUT_USER = asking('<d:current-user-principal/>');

/** Apache calls a tag weak for a second after a write, and then strong. */
const tagOf = ({ properties }: Resource) => properties.get('DAV:getetag')?.replace(/^W\/|"/g, '') || undefined;

function ownTimeOf({ properties }: Resource): number | undefined {
  const time = Date.parse(properties.get('DAV:getlastmodified') ?? '');
  return Number.isNaN(time) ? undefined : time;
}

export const countIn = (text = '') => (/^\d+$/.test(text) ? Number(text) : undefined);
const sizeOf = ({ properties }: Resource) => countIn(properties.get('DAV:getcontentlength'));

/** Properties outlive a change of content, so ours names the version that it was set for. */
const stampOf = (resource: Resource) =>
  `${sizeOf(resource)}/${ownTimeOf(resource)}/${TAG_OF_TIME.exec(tagOf(resource) ?? '')?.[1] ?? ''}`;

/** Nextcloud and ownCloud let a writer set the file's own time. */
const takesTimes = ({ properties }: Resource) => properties.has(`${OWNCLOUD}fileid`);

export function secondsOf(modified: number | undefined): string | undefined {
  const seconds = Math.floor((modified ?? 0) / SECOND_MS);
  return seconds > EARLIEST_SECONDS ? String(seconds) : undefined;
}

/** The body of the PROPPATCH that gives this file a time, if it can have it. */
export function timeUpdate(resource: Resource, modified: number): string | undefined {
  const seconds = secondsOf(modified);
  if (takesTimes(resource)) return seconds && setting(`<d:lastmodified>${seconds}</d:lastmodified>`);
  if (ownTimeOf(resource) === undefined) return undefined;
  return setting(`<s:modified>${Math.floor(modified)} ${stampOf(resource)}</s:modified>`);
}

function timeOf(resource: Resource): Pick<RemoteFile, 'modified' | 'grainMs'> {
  const [, given, stamp] = /^(-?\d+) (.*)/.exec(resource.properties.get(`${OURS}modified`) ?? '') ?? [];
  if (stamp === stampOf(resource)) return { modified: Number(given), grainMs: 1 };
  return { modified: ownTimeOf(resource), ...(takesTimes(resource) && { grainMs: SECOND_MS }) };
}

export const isFolder = ({ isCollection, href, properties }: Resource) =>
  isCollection || (href.endsWith('/') && !properties.has('DAV:resourcetype'));

export function fileOf(resource: Resource, name: string): RemoteFile {
  if (!isDescribed(resource)) {
    const status = resource.status ? ` (${resource.status})` : '';
    return { name, kind: 'other', unreachable: `the server lists it, but will not describe it${status}` };
  }
  if (isFolder(resource)) return { name, kind: 'folder' };
  return { name, kind: 'file', size: sizeOf(resource), tag: tagOf(resource), ...timeOf(resource) };
}
