import { SluiceError } from '../../../../shared/errors';
import { discard } from '../../common/net/redirects';
import { throwIfPassing } from '../../common/net/upload-replies';
import type { RemoteFile } from '../../common/remote/server';
import { isMissing } from '../../common/remote/tree';
import type { DavClient } from './client';
import { isSamePath, isVariant, namesInHref } from './hrefs';
import type { Resource } from './multistatus';
import { countIn, fileOf, isFolder } from './properties';
import { negotiated, statusError } from './refusals';

const strange = (client: DavClient, names: string[], why: string) =>
  new SluiceError('bad-reply', `The server's answer about ${client.addressOf(names)} cannot be used: ${why}.`);

const isRelative = (href: string) => !/^(\/|https?:\/\/)/i.test(href);

function requireNoFailure(client: DavClient, names: string[], { status }: Resource, verb: string): void {
  if (status >= 300) throw statusError(status, { verb, address: client.addressOf(names) });
}

/** Undefined if nothing is there. */
export async function describe(client: DavClient, names: string[], asked?: string): Promise<Resource | undefined> {
  const depthOf = ({ href }: Resource) => namesInHref(href, names).length;
  try {
    let own: Resource | undefined;
    // Some servers list a folder whatever the depth.
    for await (const resources of client.propfind(names, 0, asked))
      for (const resource of resources) if (!own || depthOf(resource) < depthOf(own)) own = resource;
    if (!own) throw strange(client, names, 'it is empty');
    requireNoFailure(client, names, own, 'look at');
    const answered = namesInHref(own.href).at(-1);
    if (!isFolder(own) && isVariant(answered, names.at(-1)))
      throw negotiated(client.addressOf(names), `takes it for ${answered}`);
    if (!isRelative(own.href)) client.notePrefixes(names, namesInHref(own.href));
    return own;
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

/** Where a listing has no size, the head of a download may. */
async function withSize(client: DavClient, names: string[], file: RemoteFile): Promise<RemoteFile> {
  if (file.kind !== 'file' || file.size !== undefined) return file;
  const url = client.urlOf(names);
  const { reply } = await client.site.follow({ method: 'HEAD', url, headers: { 'accept-encoding': 'identity' } });
  await discard(reply);
  throwIfPassing(reply, url);
  const isPlain = reply.status === 200 && !reply.header('content-encoding');
  // Scripts say 0 for a body that they did not make.
  return { ...file, size: (isPlain && countIn(reply.header('content-length'))) || undefined };
}

export async function stat(client: DavClient, names: string[]): Promise<RemoteFile | undefined> {
  const resource = await describe(client, names);
  return resource && withSize(client, names, fileOf(resource, names.at(-1) ?? ''));
}

/** Whatever cannot be placed fails the listing, since a name that was left out would look deleted. */
export async function* list(client: DavClient, folder: string[]): AsyncIterable<RemoteFile[]> {
  const noFolder = () => new SluiceError('not-found', `There is no folder ${client.addressOf(folder)}.`);

  /** The folder's own entry usually comes first. Where it does not, or has another prefix, a second look tells. */
  async function ownPathBy(first: Resource): Promise<string[]> {
    if (isSamePath(namesInHref(first.href, folder), folder)) return folder;
    const own = await describe(client, folder);
    if (!own || !isFolder(own)) throw noFolder();
    return isRelative(own.href) ? folder : namesInHref(own.href);
  }

  let own: string[] | undefined;
  for await (const resources of client.propfind(folder, 1)) {
    const files: RemoteFile[] = [];
    for (const resource of resources) {
      own ??= await ownPathBy(resource);
      const names = namesInHref(resource.href, own);
      const name = names.at(-1) ?? '';
      if (isSamePath(names, own)) {
        requireNoFailure(client, folder, resource, 'list');
        if (!isFolder(resource)) throw noFolder();
      } else if (names.length === 0 || !isSamePath(names.slice(0, -1), own))
        throw strange(client, folder, 'it lists something that is not in that folder');
      else if (name.includes('\ufffd') && !/%ef%bf%bd/i.test(resource.href))
        files.push({ name, kind: 'other', unreachable: 'its name is not UTF-8' });
      else if (resource.status !== 404) files.push(await withSize(client, [...folder, name], fileOf(resource, name)));
    }
    if (files.length > 0) yield files;
  }
  if (!own) throw strange(client, folder, 'it does not even list the folder itself');
}
