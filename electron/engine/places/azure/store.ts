import { type BlobItem, BlobSASPermissions, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { OpenConnection } from '../../../../shared/connections';
import { SluiceError } from '../../../../shared/errors';
import { isTaken } from '../../common/conflict';
import type { Span, StepContext } from '../../common/contracts';
import { nameTaken } from '../../common/folders';
import type { Reply } from '../../common/net/reply';
import { versionOf } from '../../common/net/version';
import {
  bareEtag,
  changedMeanwhile,
  checkedListing,
  objectChanged,
  rangeOf,
  strangeReply,
} from '../../common/objects/replies';
import { type ListedObject, type ObjectName, type ObjectStore, PAGE_LIMIT, TAG_KEY } from '../../common/objects/store';
import { Retry } from '../../common/stream/retry';
import { ChildAbort } from '../../common/stream/waiting';
import { connect, downloads } from './client';
import { azureCopy } from './copy';
import { describe, ignoreMissing, statusOf } from './errors';
import { azureUpload } from './upload';

const addressOf = ({ bucket, key }: ObjectName) => `az://${bucket}/${key}`;

const FOLDER_KEY = 'hdi_isfolder';

interface BlobPage {
  segment: { blobItems?: BlobItem[]; blobPrefixes?: { name: string }[] };
  continuationToken?: string;
}

/** With a hierarchical namespace a folder is an empty blob, told from a file only by its metadata. */
function marksOf(size: number | undefined, metadata: Record<string, string> | undefined) {
  const named = new Map(Object.entries(metadata ?? {}).map(([name, value]) => [name.toLowerCase(), String(value)]));
  return { tag: named.get(TAG_KEY), folder: !size && named.get(FOLDER_KEY)?.toLowerCase() === 'true' };
}

function listed({ name, properties, metadata }: BlobItem): ListedObject {
  const { contentLength: size, etag, lastModified, contentType } = properties;
  return {
    key: name,
    size,
    etag: bareEtag(etag),
    modified: lastModified?.getTime(),
    contentType,
    ...marksOf(size, metadata),
  };
}

export function azureStore(saved: OpenConnection<'azure'> | undefined, context: StepContext): ObjectStore {
  const service = connect(saved, context);
  const { host: server, pathname } = new URL(service.url);
  const blobOf = ({ bucket, key }: ObjectName) => {
    // The SDK builds a URL from the name, which would fold these and reach another blob.
    if (/(^|\/)\.\.?(\/|$)/.test(key))
      throw new SluiceError(
        'unsafe-name',
        `The name "${key}" cannot be used on Azure, because it has a "." or ".." folder.`,
      );
    if (key.includes('\\'))
      throw new SluiceError(
        'unsafe-name',
        `The name "${key}" cannot be used on Azure, which would take its backslash for a slash.`,
      );
    return service.getContainerClient(bucket).getBlockBlobClient(key);
  };
  const worded = <T>(address: string, work: () => Promise<T>) =>
    work().catch((error: unknown) => {
      context.signal.throwIfAborted();
      throw describe(error, address, server);
    });

  /** The SDK trips over a page that is no listing, and gives no status then. */
  const pageOf = <T>(address: string, asking: Promise<T>) =>
    asking.catch((error: unknown) => {
      throw error instanceof TypeError ? strangeReply(server, address, 'is no listing') : error;
    });

  /** All of the blob, or a span of the version with this ETag. */
  async function download(
    name: ObjectName,
    signal: AbortSignal,
    part?: Span & { etag: string },
  ): Promise<Reply | undefined> {
    // Each download needs a signal of its own, by which its reply is found.
    const request = new ChildAbort(signal);
    const conditions = part && { ifMatch: `"${part.etag}"` };
    await blobOf(name)
      .download(part?.start, part && part.end - part.start, { conditions, abortSignal: request.signal })
      .finally(request.detach)
      // The SDK objects to a reply with no length, which is for the caller to judge.
      .catch((error: unknown) => (downloads.has(request.signal) ? undefined : Promise.reject(error)));
    return downloads.get(request.signal);
  }

  /** A proxy may give the length of its own empty reply to a HEAD. */
  async function lengthByGet(name: ObjectName): Promise<number | undefined> {
    const reply = await download(name, context.signal);
    reply?.close();
    return reply && versionOf(reply).size;
  }

  return {
    server,
    id: server + pathname.replace(/\/$/, ''),
    conditionalWrites: true,
    pinsCopies: true,
    folderBlobs: true,

    buckets: (continuationToken) =>
      worded('the list of containers', async () => {
        const { value } = await service.listContainers().byPage({ continuationToken, maxPageSize: PAGE_LIMIT }).next();
        if (!value.containerItems && !value.serviceEndpoint) throw strangeReply(server, 'its containers', 'is no list');
        return {
          names: (value.containerItems ?? []).map(({ name }: { name: string }) => name),
          next: value.continuationToken || undefined,
        };
      }),

    head: (name) =>
      worded(addressOf(name), async () => {
        const found = await blobOf(name).getProperties().catch(ignoreMissing);
        if (!found) return undefined;
        const { contentLength, etag, contentType, lastModified, metadata, copyStatus = 'success' } = found;
        const size = contentLength === 0 && !marksOf(0, metadata).folder ? await lengthByGet(name) : contentLength;
        if (size === undefined || !etag) throw strangeReply(server, addressOf(name), 'lacks its size or its ETag');
        return {
          key: name.key,
          size,
          etag: bareEtag(etag),
          contentType,
          modified: lastModified?.getTime(),
          unfinished: copyStatus !== 'success',
          ...marksOf(size, metadata),
        };
      }),

    list: (prefix, { shallow, next, limit }) =>
      worded(addressOf(prefix), async () => {
        const container = service.getContainerClient(prefix.bucket);
        const options = { prefix: prefix.key || undefined, includeMetadata: true };
        const listing = shallow ? container.listBlobsByHierarchy('/', options) : container.listBlobsFlat(options);
        const { value } = await pageOf<{ value: BlobPage }>(
          addressOf(prefix),
          listing.byPage({ continuationToken: next, maxPageSize: limit }).next(),
        );
        const { blobItems = [], blobPrefixes = [] } = value.segment;
        const page = {
          objects: blobItems.map(listed),
          folders: blobPrefixes.map(({ name }) => name),
          next: value.continuationToken || undefined,
        };
        return checkedListing(page, prefix.key, next, (fault) => strangeReply(server, addressOf(prefix), fault));
      }),

    get: (name, version, { start, end }, signal) =>
      worded(addressOf(name), async () => {
        const reply = await download(name, signal, { start, end, etag: version.etag }).catch((error: unknown) => {
          throw [404, 412, 416].includes(statusOf(error) ?? 0) ? objectChanged(addressOf(name)) : error;
        });
        const range = reply && rangeOf(reply, version, addressOf(name));
        if (!range) throw strangeReply(server, addressOf(name), `is not a part of its ${version.size} bytes`);
        return range;
      }),

    copy(request) {
      const address = addressOf(request.to);
      const retried = <T>(work: () => Promise<T>) => new Retry(context, server).run(() => worded(address, work));
      return worded(address, () =>
        azureCopy(blobOf(request.from), blobOf(request.to), request, retried, context.signal),
      );
    },

    async markFolder({ bucket, key }) {
      const name = { bucket, key: key.slice(0, -1) };
      const mark = { metadata: { [FOLDER_KEY]: 'true' }, conditions: { ifNoneMatch: '*' } };
      await worded(addressOf(name), () => blobOf(name).upload('', 0, mark)).catch(async (error: unknown) => {
        if (!isTaken(error)) throw error;
        const { contentLength, metadata } = await worded(addressOf(name), () => blobOf(name).getProperties());
        if (!marksOf(contentLength, metadata).folder) throw nameTaken(addressOf(name));
      });
    },

    remove: (name, etag) =>
      worded(addressOf(name), async () => {
        const blob = blobOf(name);
        await blob.delete({ conditions: { ifMatch: etag && `"${etag}"` } }).catch(async (error: unknown) => {
          if (statusOf(error) !== 412 || !etag) return ignoreMissing(error);
          // A blob that an unanswered try has removed meets no condition either, and a lease is refused alike.
          const now = await blob.getProperties().catch(ignoreMissing);
          if (now) throw bareEtag(now.etag) === etag ? error : changedMeanwhile(addressOf(name));
        });
      }),

    upload: (request) =>
      azureUpload(
        blobOf(request),
        request,
        (work) => worded(addressOf(request), work),
        () => strangeReply(server, addressOf(request), 'is no receipt for what was sent'),
        context.signal,
      ),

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
