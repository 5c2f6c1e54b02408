/** The last step of an upload, whose reply is often lost: joining a large file takes longer than a proxy waits. */
import { MiB } from '../../../../../shared/units';
import { type RemoteFile, versionOf } from '../../../common/remote/server';
import { SECOND_MS } from '../../../common/stream/times';
import { sleep } from '../../../common/stream/waiting';
import { describe } from '../looking';
import type { DavServer } from '../server';
import type { Route } from './uploads';

export const CHECKPOINT_KEY = 'nextcloud';

/** A slow server joins this much in a second. */
const JOINED_BYTES = 10 * MiB;
const FIRST_LOOK_MS = 200;
const MOST_BETWEEN_LOOKS_MS = 5000;

/** What the server was asked to make. */
export interface Order {
  size: number;
  /** The time that it is to have. */
  seconds: number;
  /** The version of what had the name. */
  before?: string;
  validator?: string;
  /** Until when the server may be at it. */
  due: number;
}

export interface NextcloudCheckpoint {
  target: string;
  /** Of the chunks. */
  folder: string[];
  file: Route['file'];
  /** Set before the MOVE, and taken back only when that is known to have done nothing. */
  order?: Order;
}

export const joiningMs = (size: number) => Math.ceil((1 + size / JOINED_BYTES) * SECOND_MS);

/** The result of the order, if it is carried out by the time that it is due. The chunks go once they have been joined. */
export async function awaitAssembly(
  server: DavServer,
  { target, folder, order }: NextcloudCheckpoint,
): Promise<RemoteFile | undefined> {
  if (!order) return undefined;
  const { client } = server;
  const stopWaiting = client.context.waiting(`Waiting for ${server.host} to put ${target} together.`);
  try {
    for (let pause = FIRST_LOOK_MS; await describe(client, folder); pause *= 2) {
      const left = order.due - Date.now();
      if (left <= 0) return undefined;
      await sleep(Math.min(pause, left, MOST_BETWEEN_LOOKS_MS), client.context.signal);
    }
  } finally {
    stopWaiting();
  }
  const found = await server.stat(target);
  const fits = found?.size === order.size && found.modified === order.seconds * SECOND_MS;
  return fits && versionOf(found) !== order.before ? found : undefined;
}
