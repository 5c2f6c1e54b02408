/** A store cannot rename. It copies, the copy is checked, and only then is the same version of the source removed. */
import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import { isTaken } from '../conflict';
import { nameTaken } from '../folders';
import { batches, eachOf } from '../stream/batches';
import { TransientError } from '../stream/retry';
import { isFaithful, type Stored, sameContent } from './copies';
import { removeHusk } from './removing';
import { changedMeanwhile } from './replies';
import { isDescribed, type ListedObject, type ObjectName, PAGE_LIMIT } from './store';
import { isFolderBlob, type ObjectTree, pathOf } from './tree';

async function copyChecked(tree: ObjectTree, listed: Stored, to: ObjectName, replace: boolean): Promise<void> {
  const { store } = tree;
  const source = { ...listed };
  const look = async () => {
    const [now, occupant] = await Promise.all([tree.head(source), replace ? undefined : tree.head(to)]);
    if (now?.etag !== source.etag) throw changedMeanwhile(pathOf(source));
    if (occupant) throw nameTaken(pathOf(to));
    // A listing does not say whether an ETag is an MD5.
    source.md5 = now.md5;
  };
  let unanswered = false;
  const receipt = await tree.retried(() =>
    store.copy({ from: source, to, condition: replace ? undefined : 'absent', look }).catch((error: unknown) => {
      // What has taken the name may be the copy whose reply was lost.
      if (unanswered && isTaken(error)) return undefined;
      unanswered ||= error instanceof TransientError;
      throw isTaken(error) ? nameTaken(pathOf(to)) : error;
    }),
  );

  const found = await tree.head(to);
  const copy = found && { ...found, ...to };
  if (receipt === undefined) {
    if (copy && !copy.unfinished && (await sameContent(tree, source, copy))) return;
    throw nameTaken(pathOf(to));
  }
  if (!copy || (receipt && receipt !== copy.etag)) throw changedMeanwhile(pathOf(to));
  if (await isFaithful(tree, source, copy)) return;
  // It would pass for finished. With no receipt it may be another's.
  if (receipt) await store.remove(to, copy.etag).catch(() => {});
  if ((await tree.head(source))?.etag !== source.etag) throw changedMeanwhile(pathOf(source));
  throw new SluiceError('bad-reply', `${store.server} made a wrong copy of ${pathOf(source)}, so that was kept.`);
}

async function duplicate(tree: ObjectTree, source: Stored, to: ObjectName, replace: boolean): Promise<void> {
  await copyChecked(tree, source, to, replace);
  await tree
    .retried(async () => tree.store.copyGrants?.(source, to))
    .catch(adding(`The copy at ${pathOf(to)} lacks the grants of ${pathOf(source)}, which was kept.`));
}

export async function moveObject(tree: ObjectTree, source: Stored, to: ObjectName, replace: boolean): Promise<void> {
  // To a store that ignores case or a final dot both names are one object, and removing the source would remove it.
  const mayBeOne = replace && (await tree.head(to))?.etag === source.etag;
  if (mayBeOne && !((await tree.listed(source)) && (await tree.listed(to)))) throw nameTaken(pathOf(to));
  await duplicate(tree, source, to, replace);
  await tree.retried(() => tree.store.remove(source, source.etag)).catch(adding(`The copy at ${pathOf(to)} is whole.`));
}

const adding = (outcome: string) => (error: unknown) => {
  throw error instanceof SluiceError
    ? new SluiceError(error.code, `${error.message} ${outcome}`, { cause: error })
    : error;
};

const digestOf = (batch: ListedObject[]) =>
  createHash('sha256')
    .update(JSON.stringify(batch.map(({ key, etag }) => [key, etag])))
    .digest('base64');

/** Nothing is removed until all is copied, so that one of the two folders is whole at every moment. */
export async function moveFolder(tree: ObjectTree, from: ObjectName, to: ObjectName): Promise<void> {
  const { store } = tree;
  const { bucket } = from;
  const target = (key: string) => ({ bucket: to.bucket, key: to.key + key.slice(from.key.length) });

  async function* contents(): AsyncIterable<Stored> {
    for await (const listed of tree.objects(from)) {
      const object = isDescribed(listed) ? listed : await tree.head({ bucket, key: listed.key });
      if (!object) throw changedMeanwhile(pathOf(from));
      yield { ...object, bucket };
    }
  }

  const copy = (object: Stored) =>
    isFolderBlob(object)
      ? tree.retried(() => store.markFolder(target(`${object.key}/`)))
      : duplicate(tree, object, target(object.key), false);

  /** One digest stands for each batch that was copied, so that the names need not be kept. */
  const copied: string[] = [];

  async function copyAll(): Promise<void> {
    if (await tree.folderBlob(from)) await tree.retried(() => store.markFolder(to));
    for await (const batch of batches(contents(), PAGE_LIMIT)) {
      await eachOf(batch, copy);
      copied.push(digestOf(batch));
    }
  }

  async function removeCopied(): Promise<void> {
    let index = 0;
    for await (const batch of batches(contents(), PAGE_LIMIT)) {
      if (digestOf(batch) !== copied[index++]) throw changedMeanwhile(pathOf(from));
      await eachOf(
        batch.filter((object) => !isFolderBlob(object)),
        (object) => tree.retried(() => store.remove(object, object.etag)),
      );
    }
    if (!(await removeHusk(tree, from))) throw changedMeanwhile(pathOf(from));
  }

  await copyAll().catch(adding(`${pathOf(from)} is still whole, and ${pathOf(to)} may hold copies of a part of it.`));
  await removeCopied().catch(adding(`${pathOf(to)} has all that was there at first, and ${pathOf(from)} is not gone.`));
}
