import type { Having, Place, SpecOf } from '../describe/part';
import type { DestinationTraits, SourceTraits } from '../job/traits';
import { azure } from './azure';
import { discard } from './discard';
import { file } from './file';
import { ftp } from './ftp';
import { follow, watch } from './growing';
import { http } from './http';
import { metalink } from './metalink';
import { BUCKET_AND_KEY } from './objects';
import { offsets } from './offsets';
import { pages } from './pages';
import { rclone } from './rclone';
import { s3 } from './s3';
import { sampleReceiver, sampleRows } from './sample';
import { inbox, share } from './serving';
import { sftp } from './sftp';
import { sql } from './sql';
import { stdin, stdout } from './stdio';
import { tus } from './tus';
import { form, put } from './web-upload';
import { webdav } from './webdav';

const DESCRIBED = [
  file,
  stdin,
  stdout,
  http,
  metalink,
  put,
  form,
  tus,
  offsets,
  s3,
  azure,
  sftp,
  webdav,
  ftp,
  rclone,
  follow,
  watch,
  pages,
  sql,
  share,
  inbox,
  discard,
  sampleRows,
  sampleReceiver,
] as const;

export type DescribedPlace = (typeof DESCRIBED)[number];
export type SourceSpec = SpecOf<Having<DescribedPlace, 'source'>>;
export type DestinationSpec = SpecOf<Having<DescribedPlace, 'destination'>>;
export type SourceOf<Kind> = Extract<SourceSpec, { kind: Kind }>;
export type DestinationOf<Kind> = Extract<DestinationSpec, { kind: Kind }>;
export type ObjectPlace = Extract<SourceSpec, { bucket: string }>;
export type FolderPlace = SpecOf<Having<DescribedPlace, 'folders'>>;
export type Role = 'source' | 'destination';

export const PLACES = DESCRIBED as readonly Place[];

export const placesAs = (role: Role) => PLACES.filter((place) => place[role]);

const byKind = (role: Role) => new Map(placesAs(role).map((place) => [place.kind, place]));
const BY_KIND = { source: byKind('source'), destination: byKind('destination') };

export const placeOf = (role: Role, { kind }: { kind: string }) => BY_KIND[role].get(kind) as Required<Place>;

export const sourceTraits = (spec: SourceSpec): SourceTraits => placeOf('source', spec).source(spec);
export const destinationTraits = (spec: DestinationSpec): DestinationTraits =>
  placeOf('destination', spec).destination(spec);

export const objectAddress = (spec: ObjectPlace): string => placeOf('source', spec).address.write(spec);

export const hasFolders = (spec: { kind: string }): spec is FolderPlace =>
  PLACES.some(({ kind, folders }) => kind === spec.kind && folders);

/** Its path, as its place's folders take it. */
export const pathIn = (spec: FolderPlace): string =>
  'bucket' in spec ? spec.bucket && `${spec.bucket}/${spec.key}` : spec.path;

/** Another path of the same disk, store or server. */
export const withPath = <Spec extends FolderPlace>(spec: Spec, path: string): Spec => ({
  ...spec,
  ...('bucket' in spec ? BUCKET_AND_KEY.read(path) : { path }),
});
