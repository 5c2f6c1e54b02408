import type { OpenConnection } from '../../../../shared/connections';
import { SluiceError } from '../../../../shared/errors';
import { savedConnection } from '../connection';
import type { StepContext } from '../contracts';
import { remoteDestination } from './destination';
import { remoteFolders } from './folders';
import type { FileServer } from './server';
import { remoteSource } from './source';
import { RemoteTree } from './tree';

/** A job may copy within one server, and then its reads must not take the connections that its writes wait for. */
export type Side = 'source' | 'destination';

export interface Reached {
  server: FileServer;
  /** A path of the server's, as an address with no secret that would lead to it. */
  addressOf(path: string): string;
}

/**
 * Makes a whole place of a server of files. `reach` opens nothing yet, and is called once a run for each side and
 * each way of signing in. What it opens later it shares through the context, which closes it.
 */
export function remotePlace<Kind extends string, Spec extends { path: string; connection?: string }>(
  kind: Kind,
  reach: (place: Spec, saved: OpenConnection<Kind> | undefined, side: Side, context: StepContext) => Reached,
) {
  function treeOf(place: Spec, side: Side, context: StepContext): RemoteTree {
    const key = `${side} ${JSON.stringify({ ...place, kind, path: undefined })}`;
    return context.shared(key, () => {
      const { server, addressOf } = reach(place, savedConnection(kind, place.connection, context), side, context);
      return { tree: new RemoteTree(server, context, addressOf), close() {} };
    }).tree;
  }

  return {
    treeOf,
    source: (place: Spec, context: StepContext) => remoteSource(treeOf(place, 'source', context), place.path),
    destination: (place: Spec, context: StepContext) =>
      remoteDestination(treeOf(place, 'destination', context), place.path),
    folders(connection: string | undefined, context: StepContext, at?: { place: object; side: Side }) {
      if (!at && !connection) throw new SluiceError('invalid-call', 'Name a server or a saved connection.');
      return remoteFolders(treeOf((at?.place ?? { connection, path: '' }) as Spec, at?.side ?? 'source', context));
    },
  };
}
