import { GetObjectCommand, HeadObjectCommand, type HeadObjectOutput, type S3Client } from '@aws-sdk/client-s3';
import { bareEtag, type ReplyStream } from '../../common/objects/replies';
import type { Condition, ObjectName } from '../../common/objects/store';
import type { SendOptions } from './carrier';
import type { S3Access } from './client';
import { nameOf, regionNamedBy, statusOf } from './errors';

export const addressOf = ({ bucket, key }: ObjectName) => `s3://${bucket}/${key}`;
export const objectOf = ({ bucket, key }: ObjectName) => ({ Bucket: bucket, Key: key });
export const replyOf = (body: unknown) => (body as ReplyStream).reply;

const EMPTY_MD5 = 'd41d8cd98f00b204e9800998ecf8427e';
/** Starts what stands for the ETag of an object that has none: its date, by which alone it can be pinned. */
const DATED = 'dated ';
export const isDated = (etag: string) => etag.startsWith(DATED);
export const datedEtag = (date: Date | undefined) => (date && date.getTime() > 0 ? DATED + date.getTime() : undefined);

/** Servers and proxies leave facts out of the reply to a HEAD, or give the length of its own empty body. */
function tellsAll({ ContentLength, ETag }: HeadObjectOutput, { encoding }: SendOptions): boolean {
  if (ContentLength === undefined) return encoding === 'identity';
  return ETag !== undefined && (ContentLength > 0 || bareEtag(ETag) === EMPTY_MD5);
}

async function headers(client: S3Client, name: ObjectName, options: SendOptions): Promise<HeadObjectOutput> {
  let refusal: unknown;
  const found = await client.send(new HeadObjectCommand(objectOf(name)), options).catch((error: unknown) => {
    const unexplained = [301, 400, 401, 403, 405].includes(statusOf(error) ?? 0);
    if (!unexplained || (statusOf(error) === 301 && regionNamedBy(error))) throw error;
    refusal = error;
  });
  if (found && tellsAll(found, options)) return found;
  // The reply to a HEAD has no body, so it gives no reason for a refusal.
  const got = await client.send(new GetObjectCommand(objectOf(name)), options).catch((error: unknown) => {
    throw refusal && [405, 501].includes(statusOf(error) ?? 0) ? refusal : error;
  });
  replyOf(got.Body).close();
  return got;
}

/** The headers of the object as it is stored. */
export async function storedHeaders(client: S3Client, name: ObjectName): Promise<HeadObjectOutput> {
  const accepting = await headers(client, name, { encoding: 'gzip' });
  if (!accepting.ContentEncoding) return accepting;
  const plain = await headers(client, name, { encoding: 'identity' });
  const unchanged = plain.ContentLength !== undefined && !plain.ETag?.startsWith('W/');
  return unchanged || accepting.ContentLength === undefined ? plain : accepting;
}

export function conditionHeaders({ isCeph }: S3Access, condition: Condition | undefined) {
  if (condition === 'absent') return { IfNoneMatch: '*' };
  // Ceph 16 finds no quoted ETag equal.
  return condition && { IfMatch: isCeph ? condition.etag : `"${condition.etag}"` };
}

/** Some stores know no conditions, and some find no ETag equal. So after a refusal `look` decides, by throwing or not. */
export async function guarded<Conditions extends object, Result>(
  conditions: Conditions,
  look: () => Promise<unknown>,
  send: (conditions?: Conditions) => Promise<Result>,
): Promise<Result> {
  try {
    return await send(conditions);
  } catch (error) {
    const refused = [404, 412, 501].includes(statusOf(error) ?? 0);
    if (!refused && !['PreconditionFailed', 'NotImplemented'].includes(nameOf(error))) throw error;
    await look();
    return send();
  }
}
