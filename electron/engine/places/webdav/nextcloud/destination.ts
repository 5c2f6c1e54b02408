import { randomUUID } from 'node:crypto';
import { MiB } from '../../../../../shared/units';
import { openChunked } from '../../../common/chunked/driver';
import { loadUpload } from '../../../common/chunked/record';
import { isTaken } from '../../../common/conflict';
import type { Delivery, SavedState } from '../../../common/contracts';
import type { RemoteDestination } from '../../../common/remote/destination';
import { parentOf, versionOf } from '../../../common/remote/server';
import type { RemoteTree } from '../../../common/remote/tree';
import { CHECKPOINT_KEY as PLAIN_KEY } from '../../../common/remote/writer';
import { StartOver } from '../../../common/stream/retry';
import { outlast, SECOND_MS } from '../../../common/stream/times';
import type { DavServer } from '../server';
import { awaitAssembly, CHECKPOINT_KEY, type NextcloudCheckpoint } from './assembly';
import { NextcloudTarget } from './target';
import { Turns } from './turns';
import { Uploads } from './uploads';

/** A smaller file goes in chunks only to replace one, since a rename would cost that one its id, shares and versions. */
const WORTH_CHUNKS = MiB;

/** Sends in chunks what lies under a Nextcloud's address, and leaves the rest to `plain`. */
export function withChunkedUploads(plain: RemoteDestination, tree: RemoteTree, server: DavServer): RemoteDestination {
  const { context } = tree;
  const uploads = new Uploads(server.client);
  const turns = new Turns(context.signal);
  const savedIn = (checkpoint: SavedState) => checkpoint.get<NextcloudCheckpoint>(CHECKPOINT_KEY);

  async function clear(checkpoint: SavedState): Promise<void> {
    const saved = await savedIn(checkpoint);
    if (saved) await tree.retried(() => uploads.remove(saved.folder, server.mover.destinationOf(saved.file)));
  }

  /** Undefined if this one is not to go in chunks. */
  async function begin({ item, replace, checkpoint }: Delivery, target: string) {
    const route = await tree.retried(() => uploads.routeTo(server.namesOf(target)));
    if (!route || (await checkpoint.get(PLAIN_KEY))) return undefined;
    const isSmall = (item.size ?? WORTH_CHUNKS) < WORTH_CHUNKS;
    if (isSmall && !(replace && (await tree.stat(target)))) return undefined;
    try {
      await tree.makeFolders(parentOf(target));
    } catch (error) {
      // A file lies in the way of a folder, which `plain` tells apart from a conflict.
      if (isTaken(error)) return undefined;
      throw error;
    }
    await clear(checkpoint);
    const saved = { target, folder: [...route.uploads, `sluice-${randomUUID()}`], file: route.file };
    await checkpoint.set(CHECKPOINT_KEY, saved);
    if (await tree.retried(() => uploads.make(saved.folder, server.mover.destinationOf(saved.file)))) return saved;
    await checkpoint.set(CHECKPOINT_KEY, undefined);
    return undefined;
  }

  return {
    ...plain,

    async landed(name, checkpoint) {
      const saved = await savedIn(checkpoint);
      if (!saved?.order || saved.target !== plain.pathOf(name)) return plain.landed?.(name, checkpoint);
      const found = await tree.retried(() => awaitAssembly(server, saved));
      const { size, validator } = saved.order;
      return found && { output: tree.addressOf(saved.target), identity: versionOf(found), size, validator };
    },

    async open(delivery) {
      const { item, name, checkpoint } = delivery;
      const target = plain.pathOf(name);
      const isBegun = (await loadUpload(checkpoint))?.session !== undefined;
      const saved = await (isBegun ? savedIn(checkpoint) : begin(delivery, target));
      if (!saved) return plain.open(delivery);
      if (saved.target !== target)
        throw new StartOver('source-changed', `The upload of ${item.name} was begun under another name.`);
      await outlast(item.modified, SECOND_MS, context.signal);
      const writer = await openChunked(delivery, context, () => new NextcloudTarget(server, delivery, saved));
      return turns.inTurn(writer, item);
    },

    async discard(checkpoint) {
      await clear(checkpoint);
      await plain.discard?.(checkpoint);
    },
  };
}
