import { discard } from '../../common/net/redirects';
import { newPartialName } from '../../common/partial-names';
import type { DavClient } from './client';
import { type Attempt, statusError } from './refusals';

/**
 * Apache answers a bare 500 when it may not make or rename a file, which would be retried as a passing fault. For a
 * folder it says 403, so making one beside the file tells the two apart.
 */
export async function requireWritableBeside(client: DavClient, names: string[], attempt: Attempt): Promise<void> {
  const trial = [...names.slice(0, -1), newPartialName('trial')];
  const reply = await client.send(trial, { method: 'MKCOL', asFolder: true });
  await discard(reply);
  if (reply.status === 201) await discard(await client.send(trial, { method: 'DELETE', asFolder: true }));
  if (reply.status === 403 || reply.status === 507) throw statusError(reply.status, attempt);
}
