import { type BlobItem, BlobSASPermissions, StorageSharedKeyCredential } from '@azure/storage-blob';
import { SluiceError } from '../../../../shared/errors';
import type { OpenConnection, StepContext } from '../../contracts';
import type { Reply } from '../../net/reply';
import { ChildAbort } from '../../stream/waiting';
import { objectChanged, rangeOf } from '../objects/replies';
import { type ObjectInfo, type ObjectName, type ObjectStore, PAGE_LIMIT, TAG_KEY } from '../objects/store';
import { connect, describe, downloads, reasonOf, statusOf } from './client';
import { azureUpload } from './upload';

const addressOf = ({ bucket, key }: ObjectName) => `az://${bucket}/${key}`;

function infoOf({ name, properties }: BlobItem): ObjectInfo {
  return {
    key: name,
    size: properties.contentLength ?? 0,
    etag: properties.etag,
    modified: properties.lastModified.getTime(),
    contentType: properties.contentType,
  };
}

export function azureStore(saved: OpenConnection | undefined, context: StepContext): ObjectStore {
  const service = connect(saved, context);
  const server = new URL(service.url).host;
  const blobOf = ({ bucket, key }: ObjectName) => {
    // The SDK builds a URL from the name, which would fold these and reach another blob.
    if (/(^|\/)\.\.?(\/|$)/.test(key))
      throw new SluiceError(
        'unsafe-name',
        `The name "${key}" cannot be used on Azure, because it has a "." or ".." folder.`,
      );
    return service.getContainerClient(bucket).getBlockBlobClient(key);
  };
  const worded = <T>(address: string, work: () => Promise<T>) =>
    work().catch((error: unknown) => {
      context.signal.throwIfAborted();
      throw describe(error, address, server);
    });

  return {
    server,

    buckets: (continuationToken) =>
      worded('the list of containers', async () => {
        const { value } = await service.listContainers().byPage({ continuationToken, maxPageSize: PAGE_LIMIT }).next();
        return {
          names: (value.containerItems ?? []).map(({ name }: { name: string }) => name),
          next: value.continuationToken || undefined,
        };
      }),

    head: (name) =>
      worded(addressOf(name), async () => {
        const missing = (error: unknown) =>
          statusOf(error) === 404 && reasonOf(error) !== 'ContainerNotFound' ? undefined : Promise.reject(error);
        const found = await blobOf(name).getProperties().catch(missing);
        if (!found) return undefined;
        const { contentLength: size = 0, etag = '', contentType } = found;
        return {
          key: name.key,
          size,
          etag,
          contentType,
          modified: found.lastModified?.getTime(),
          tag: found.metadata?.[TAG_KEY],
        };
      }),

    list: (prefix, { shallow, next, limit }) =>
      worded(addressOf(prefix), async () => {
        const container = service.getContainerClient(prefix.bucket);
        const options = { prefix: prefix.key || undefined };
        const listing = shallow ? container.listBlobsByHierarchy('/', options) : container.listBlobsFlat(options);
        const { value } = await listing.byPage({ continuationToken: next, maxPageSize: limit }).next();
        const { blobItems = [], blobPrefixes = [] }: { blobItems?: BlobItem[]; blobPrefixes?: { name: string }[] } =
          value.segment;
        return {
          objects: blobItems.map(infoOf),
          folders: blobPrefixes.map(({ name }) => name),
          next: value.continuationToken || undefined,
        };
      }),

    get: (name, etag, { start, end }, signal) =>
      worded(addressOf(name), async () => {
        const ifMatch = etag.startsWith('"') ? etag : `"${etag}"`;
        // Each download needs a signal of its own, by which its reply is found.
        const request = new ChildAbort(signal);
        await blobOf(name)
          .download(start, end - start, { conditions: { ifMatch }, abortSignal: request.signal })
          .finally(request.detach)
          .catch((error: unknown) => {
            throw [404, 412, 416].includes(statusOf(error) ?? 0) ? objectChanged(addressOf(name)) : error;
          });
        return rangeOf(downloads.get(request.signal) as Reply, etag, addressOf(name));
      }),

    upload: (request) => azureUpload(blobOf(request), request, (work) => worded(addressOf(request), work)),

    async presign(name, seconds) {
      if (!(service.credential instanceof StorageSharedKeyCredential))
        throw new SluiceError('bad-credentials', 'A link can be signed only with the account key, not with a SAS.');
      return blobOf(name).generateSasUrl({
        permissions: BlobSASPermissions.parse('r'),
        expiresOn: new Date(Date.now() + seconds * 1000),
      });
    },
  };
}
