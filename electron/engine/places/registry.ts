import type { Having } from '../../../shared/describe/part';
import type {
  DescribedPlace,
  DestinationOf,
  DestinationSpec,
  FolderPlace,
  Role,
  SourceOf,
  SourceSpec,
} from '../../../shared/places';
import type { Destination, Source, StepContext } from '../common/contracts';
import type { Folders } from '../common/folders';
import * as file from './file';

type Kind = (SourceSpec | DestinationSpec)['kind'];
type KindWithFolders = Having<DescribedPlace, 'folders'>['kind'];
type Opens<Spec, Opened> = (spec: Spec, context: StepContext) => Opened | Promise<Opened>;

/** What a place's folder exports. The compiler asks for each part that its description declares. */
type Code<K extends Kind> = (K extends SourceSpec['kind'] ? { source: Opens<SourceOf<K>, Source> } : unknown) &
  (K extends DestinationSpec['kind'] ? { destination: Opens<DestinationOf<K>, Destination> } : unknown) &
  (K extends KindWithFolders ? Pick<AnyCode, 'folders'> : unknown);

/** Each loads on first use, so that a job pays only for its own libraries. */
const PLACES: { [K in Kind]: () => Code<K> | Promise<Code<K>> } = {
  file: () => file,
  follow: () => import('./follow'),
  watch: () => import('./watch'),
  stdin: () => import('./stdio'),
  stdout: () => import('./stdio'),
  discard: () => import('./discard'),
  http: () => import('./http'),
  metalink: () => import('./metalink'),
  pages: () => import('./pages'),
  sql: () => import('./sql'),
  s3: () => import('./s3'),
  azure: () => import('./azure'),
  sftp: () => import('./sftp'),
  webdav: () => import('./webdav'),
  ftp: () => import('./ftp'),
  rclone: () => import('./rclone'),
  put: () => import('./web-upload'),
  form: () => import('./web-upload'),
  tus: () => import('./tus'),
  offsets: () => import('./offsets'),
  share: () => import('./share'),
  inbox: () => import('./inbox'),
  sample: () => import('./sample'),
};

/** For a place whose address says where its server is. */
interface Standpoint {
  place: object;
  side: Role;
}

interface AnyCode {
  source: Opens<SourceSpec, Source>;
  destination: Opens<DestinationSpec, Destination>;
  folders(connection: string | undefined, context: StepContext, at?: Standpoint): Folders | Promise<Folders>;
}

export const loadPlace = (kind: Kind) => PLACES[kind]() as AnyCode | Promise<AnyCode>;

export const loadRcloneRemotes = async () => (await import('./rclone/remotes')).listRemotes;

export async function openSource(spec: SourceSpec, context: StepContext): Promise<Source> {
  return (await loadPlace(spec.kind)).source(spec, context);
}

export async function openDestination(spec: DestinationSpec, context: StepContext): Promise<Destination> {
  return (await loadPlace(spec.kind)).destination(spec, context);
}

/** With no saved connection, a store signs in by the environment. */
export async function openFolders(
  kind: KindWithFolders,
  connection: string | undefined,
  context: StepContext,
): Promise<Folders> {
  return (await loadPlace(kind)).folders(connection, context);
}

/** The folders of the disk, store or server that this place lies on. */
export async function openFoldersAt(place: FolderPlace, context: StepContext, side: Role = 'source'): Promise<Folders> {
  return (await loadPlace(place.kind)).folders('connection' in place ? place.connection : undefined, context, {
    place,
    side,
  });
}
