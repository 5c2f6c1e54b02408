import { GetObjectAclCommand, PutObjectAclCommand } from '@aws-sdk/client-s3';
import type { ObjectName } from '../../common/objects/store';
import type { S3Access } from './client';
import { statusOf } from './errors';
import { addressOf, objectOf } from './objects';

/** A copy is private whatever its source was. Not every store has grants, and not every key may read them. */
export async function copyGrants(access: S3Access, from: ObjectName, to: ObjectName): Promise<void> {
  const policy = await access.use(addressOf(from), (client) =>
    client.send(new GetObjectAclCommand(objectOf(from))).catch((error: unknown) => {
      if (![400, 403, 404, 405, 501].includes(statusOf(error) ?? 0)) throw error;
    }),
  );
  const { Owner, Grants = [] } = policy ?? {};
  if (Grants.every(({ Grantee }) => Grantee?.ID === Owner?.ID && !Grantee?.URI)) return;
  await access.use(addressOf(to), (client) =>
    client.send(new PutObjectAclCommand({ ...objectOf(to), AccessControlPolicy: { Owner, Grants } })),
  );
}
