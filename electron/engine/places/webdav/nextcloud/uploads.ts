import { SluiceError } from '../../../../../shared/errors';
import { discard } from '../../../common/net/redirects';
import { TransientError } from '../../../common/stream/retry';
import type { DavClient } from '../client';
import { namesInHref } from '../hrefs';
import { describe } from '../looking';
import { ABOUT_USER } from '../properties';

/** The same file under two addresses of one Nextcloud. */
export interface Route {
  /** The user's folder of unfinished uploads. */
  uploads: string[];
  /** Where the result goes, under the only address that an upload can be moved to. */
  file: string[];
}

/** A lasting no from the server, which says nothing of the password or of the room that is left. */
export const isRefusal = (error: unknown) =>
  error instanceof SluiceError &&
  !(error instanceof TransientError) &&
  ['permission-denied', 'not-found', 'rejected', 'bad-reply'].includes(error.code);

/** An account's folder of unfinished uploads. */
export class Uploads {
  #user: string | undefined;
  #isRefused = false;

  constructor(private readonly client: DavClient) {}

  /** Undefined where the address is no Nextcloud's, or its uploads are not to be had. */
  async routeTo(names: string[]): Promise<Route | undefined> {
    const at = names.indexOf('remote.php');
    if (at < 0 || this.#isRefused) return undefined;
    const dav = [...names.slice(0, at + 1), 'dav'];
    const [endpoint, ...rest] = names.slice(at + 1);
    const namesUser = endpoint === 'dav' && rest[0] === 'files';
    if (!namesUser && endpoint !== 'webdav') return undefined;
    const [user, path] = namesUser ? [rest[1], rest.slice(2)] : [await this.#userAt(dav), rest];
    return user ? { uploads: [...dav, 'uploads', user], file: [...dav, 'files', user, ...path] } : undefined;
  }

  /** False if the server will not have it. It is then not asked again in this run. */
  async make(folder: string[], destination: string): Promise<boolean> {
    const { client } = this;
    const reply = await client.send(folder, { method: 'MKCOL', headers: { destination } });
    try {
      await client.requireDone(reply, 'begin an upload at', folder);
    } catch (error) {
      if (!isRefusal(error) && reply.status !== 401) throw error;
      // The reply to an earlier try may have been lost.
      if (reply.status === 405 && (await describe(client, folder).catch(unlessRefused))) return true;
      this.#isRefused = true;
      return false;
    }
    return true;
  }

  async remove(folder: string[], destination: string): Promise<void> {
    const { client } = this;
    const reply = await client.send(folder, { method: 'DELETE', asFolder: true, headers: { destination } });
    // What may not be deleted expires by itself.
    if ([403, 404, 405].includes(reply.status)) return discard(reply);
    await client.requireDone(reply, 'clear the upload at', folder);
  }

  /** People also sign in by an e-mail address, which is not the name of their folder. */
  async #userAt(dav: string[]): Promise<string | undefined> {
    if (this.#user) return this.#user;
    const root = await describe(this.client, dav, ABOUT_USER).catch(unlessRefused);
    const principal = root?.properties.get('DAV:current-user-principal') ?? '';
    this.#user = namesInHref(principal).at(-1) ?? this.client.account.user;
    this.#isRefused ||= !this.#user;
    return this.#user;
  }
}

export function unlessRefused(error: unknown): undefined {
  if (!isRefusal(error)) throw error;
  return undefined;
}
