import { dirname } from 'node:path';
import { alreadyExists } from '../../common/conflict';
import type { Delivery, Result, Writer } from '../../common/contracts';
import { StartOver } from '../../common/stream/retry';
import { sameVersion } from '../../common/stream/versions';
import { fileError } from '../../common/system/errors';
import { fileValidator, hasLastingInodes } from '../../common/system/file-identity';
import type { FilePlace } from './checkpoint';
import { disk } from './disk';
import { publish, syncFolder } from './partial';
import { type Witness, Witnesses } from './witnesses';

/** A partial file that is whole, synced and closed. */
export interface FinishedFile {
  partial: string;
  /** Its `contentMark`. */
  whole: string;
  /** What it must still be, where it has had time to be tampered with. */
  asWritten?: { ino: number; size: number; witnesses: Witness[] };
}

export const tampered = ({ item }: Delivery) =>
  new StartOver('file-error', `Something else has changed the partial file of ${item.name}.`);

/** Goes by the path, which is what the commit renames. Mounts of cloud drives cannot read a file that is open for writing. */
async function isAsWritten({ partial, asWritten }: FinishedFile): Promise<boolean> {
  // What cannot be opened cannot be checked. If it is gone, the rename says so.
  const file = asWritten && (await disk.open(partial, 'r').catch(() => undefined));
  if (!asWritten || file === undefined) return true;
  try {
    const stats = await disk.fstat(file);
    const isSameFile = stats.ino === asWritten.ino || !hasLastingInodes(partial, stats);
    return isSameFile && stats.size === asWritten.size && (await new Witnesses(asWritten.witnesses).areIn(file));
  } finally {
    await disk.close(file);
  }
}

export async function commitFile(
  place: FilePlace,
  delivery: Delivery,
  finished: FinishedFile,
  name = delivery.name,
): Promise<Result> {
  const target = place.pathOf(name);
  const replace = name === delivery.name && delivery.replace;
  const { partial, whole } = finished;
  try {
    if (!(await isAsWritten(finished))) throw tampered(delivery);
    if (!(await publish(partial, target, replace))) throw alreadyExists(target, replace !== false);
    const [stats] = await Promise.all([disk.lstat(target), syncFolder(dirname(target))]);
    const identity = stats && fileValidator(target, stats);
    // If it was changed even within this moment, it is not ours.
    return { output: target, identity: sameVersion(whole, identity) ? identity : whole };
  } catch (error) {
    throw fileError(error, target, 'write');
  }
}

/** Stands for the writer that sent the file. What waits for a checksum cannot be gone on with, so it is not kept. */
export function finishedWriter(place: FilePlace, delivery: Delivery): Writer {
  return {
    send: async () => {},
    commit: (name) => commitFile(place, delivery, delivery.sent as FinishedFile, name),
    close: async () => ({ worthKeeping: false }),
  };
}
