import { type Connection, topOf } from '../../shared/connections';
import type { FolderPage } from '../../shared/folders';
import { placeAt } from '../../shared/job/addressing';
import { type DestinationSpec, placeOf, type SourceSpec } from '../../shared/places';
import { rcloneAddress } from '../../shared/places/rclone';
import { api } from '../app/api';

const LINK_SECONDS = 24 * 3600;

/** A saved connection or a remote of rclone, as the browser sees it. */
export interface Browsable {
  top: string;
  /** Its top level takes no files. */
  buckets: boolean;
  addressOf(path: string): string;
  placeAt(path: string): SourceSpec & DestinationSpec;
  list(path: string, next: string | undefined): Promise<FolderPage>;
  /** For a day. */
  signLink?(path: string): Promise<string>;
}

export function browsableConnection(saved: Connection): Browsable {
  const connection = saved.name;
  const { buckets, signsLinks } = placeOf('source', saved).folders;
  const signLink = (path: string) => api('connections.presign', { connection, path, seconds: LINK_SECONDS });
  return {
    top: topOf(saved),
    buckets,
    addressOf: (path) => `${connection}:${path}`,
    placeAt: (path) => placeAt(saved, path) as SourceSpec & DestinationSpec,
    list: (path, next) => api('connections.browse', { connection, path, next }),
    signLink: signsLinks ? signLink : undefined,
  };
}

export const browsableRemote = (remote: string): Browsable => ({
  top: '',
  buckets: false,
  addressOf: (path) => rcloneAddress({ remote, path }),
  placeAt: (path) => ({ kind: 'rclone', remote, path }),
  list: (path, next) => api('rclone.browse', { remote, path, next }),
});
