import { randomBytes, randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { freePort, startServer } from '../processes';

const AZURITE = fileURLToPath(new URL('../../../node_modules/azurite/dist/src/blob/main.js', import.meta.url));

export async function startAzurite() {
  const [port, account, key] = [await freePort(), 'sluice', randomBytes(32).toString('base64')];
  const flags = [
    '--inMemoryPersistence',
    '--disableTelemetry',
    '--skipApiVersionCheck',
    '--silent',
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    String(port),
  ];
  const stop = await startServer(process.execPath, [AZURITE, ...flags], {
    port,
    cwd: tmpdir(),
    env: { ...process.env, AZURITE_ACCOUNTS: `${account}:${key}` },
  });
  return { azurite: { origin: `http://127.0.0.1:${port}`, account, key }, stop };
}

export const connectionString = ({ origin, account, key }) =>
  `DefaultEndpointsProtocol=http;AccountName=${account};AccountKey=${key};BlobEndpoint=${origin}/${account};`;

/** A new container, read and written through Microsoft's client with its own transport. */
export async function newContainer(azurite) {
  const { BlobServiceClient } = await import('@azure/storage-blob');
  const name = `c-${randomUUID().slice(0, 13)}`;
  const client = BlobServiceClient.fromConnectionString(connectionString(azurite)).getContainerClient(name);
  await client.create();
  return {
    name,
    azurite,
    client,
    url: (key = '') => `az://${name}/${key}`,
    env: { AZURE_STORAGE_CONNECTION_STRING: connectionString(azurite) },
    connection: {
      connection: { kind: 'azure', name: 'store' },
      secrets: { connectionString: connectionString(azurite) },
    },
    async keys() {
      const keys = [];
      for await (const blob of client.listBlobsFlat()) keys.push(blob.name);
      return keys.sort();
    },
    read: (key) => client.getBlobClient(key).downloadToBuffer(),
    write: (key, data) => client.getBlockBlobClient(key).uploadData(Buffer.from(data)),
  };
}
