import { inject } from 'vitest';
import { newContainer } from './servers/azurite';
import { newBucket } from './servers/ceph';

async function sharedServer(name) {
  const response = await fetch(inject('serverDesk') + name);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** A new bucket on the run's one Ceph. */
export const bucket = async () => newBucket(await sharedServer('ceph'));

/** A new container on the run's one Azurite. */
export const container = async () => newContainer(await sharedServer('azurite'));
