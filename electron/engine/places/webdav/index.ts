import type { OpenConnection } from '../../../../shared/connections';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { serverAddress } from '../../../../shared/places/servers';
import type { StepContext } from '../../common/contracts';
import { type Reached, remotePlace, type Side } from '../../common/remote/place';
import { DavClient } from './client';
import { namesInHref } from './hrefs';
import { withChunkedUploads } from './nextcloud/destination';
import { DavServer } from './server';

type Place = SourceOf<'webdav'>;

function urlOf({ scheme, host = '', port }: Place): URL {
  const url = `${scheme === 'dav' ? 'http' : 'https'}://${host.includes(':') ? `[${host}]` : host}:${port ?? ''}`;
  if (!URL.canParse(url)) throw new SluiceError('invalid-job', 'Name a WebDAV server or a saved connection.');
  return new URL(url);
}

function reach(place: Place, saved: OpenConnection<'webdav'> | undefined, _side: Side, context: StepContext): Reached {
  const { origin, pathname } = saved ? new URL(saved.connection.url) : urlOf(place);
  const { user, password } = saved ? { user: saved.connection.user, password: saved.secrets.password } : place;
  const base = namesInHref(pathname);
  const addressOf = (path: string) => serverAddress({ ...place, path });
  const addressOfNames = (names: string[]) =>
    base.every((name, index) => names[index] === name)
      ? addressOf(`/${names.slice(base.length).join('/')}`)
      : `${origin}/${names.join('/')}`;
  return { server: new DavServer(new DavClient({ origin, user, password }, context, addressOfNames), base), addressOf };
}

const plain = remotePlace('webdav', reach);

export const { source, folders } = plain;

export async function destination(place: Place, context: StepContext) {
  const tree = plain.treeOf(place, 'destination', context);
  return withChunkedUploads(await plain.destination(place, context), tree, tree.server as DavServer);
}
