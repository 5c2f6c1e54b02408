import { nameTaken } from '../../common/folders';
import type { Reply } from '../../common/net/reply';
import { newPartialName } from '../../common/partial-names';
import { CannotReplace } from '../../common/remote/server';
import { isMissing } from '../../common/remote/tree';
import { TransientError } from '../../common/stream/retry';
import type { DavClient, DavRequest } from './client';
import { encodePath, isVariant } from './hrefs';
import { describe } from './looking';
import { requireWritableBeside } from './permission';
import { isFolder } from './properties';
import { negotiated, statusError } from './refusals';

/** How servers say that a destination is not theirs, or that a folder's address needs its slash. */
const MISUNDERSTOOD = [301, 302, 307, 308, 400, 409, 502];

/** Behind a proxy that ends TLS or has another name, a server does not know itself by the address that we use. */
const SPELLINGS: ((site: URL, path: string) => string)[] = [
  ({ origin }, path) => origin + path,
  ({ host }, path) => `http://${host}${path}`,
  (_site, path) => path,
];

export class Mover {
  /** The one that worked last. */
  #spelling = 0;

  constructor(private readonly client: DavClient) {}

  destinationOf(names: string[], asFolder = false, spelling = this.#spelling): string {
    const { client } = this;
    return SPELLINGS[spelling]?.(client.site.url, encodePath(client.innerPathOf(names), asFolder)) ?? '';
  }

  /** One request. */
  send(from: string[], to: string[], replace: boolean, more: Partial<DavRequest> = {}, spelling?: number) {
    const destination = this.destinationOf(to, more.asFolder, spelling);
    const headers = { ...more.headers, destination, overwrite: replace ? 'T' : 'F' };
    return this.client.send(from, { ...more, method: 'MOVE', headers });
  }

  async rename(from: string[], to: string[], replace: boolean): Promise<void> {
    const { client } = this;
    const gone = () => statusError(404, { verb: 'rename', address: client.addressOf(from) });
    if (replace) {
      // A server first deletes what has the name: a whole folder too, and rclone's even if nothing is there to move.
      const [source, occupant] = await Promise.all([describe(client, from), describe(client, to)]);
      if (!source) throw gone();
      if (occupant && isFolder(occupant)) throw nameTaken(client.addressOf(to));
    }
    let reply = await this.send(from, to, replace);
    if (MISUNDERSTOOD.includes(reply.status)) reply = await this.#respelled(from, to, replace, reply);
    if (reply.status === 404 && isVariant(from.at(-1), to.at(-1)) && (await describe(client, from))) {
      reply.close();
      return this.#byDetour(from, to, replace);
    }
    const verb = `rename ${client.addressOf(from)} to`;
    if (reply.status === 500) {
      const refused = await client.refusal(reply, verb, to);
      for (const names of [from, to])
        await requireWritableBeside(client, names, { verb, address: client.addressOf(to) });
      throw refused;
    }
    if (reply.status !== 412) return client.requireDone(reply, verb, to);
    reply.close();
    // Throws if the name is not really taken.
    if (!replace) await describe(client, to);
    throw replace ? new CannotReplace(client.addressOf(to)) : nameTaken(client.addressOf(to));
  }

  /** With MultiViews a file stands in the way of every name that its own begins with, so it takes another first. */
  async #byDetour(from: string[], to: string[], replace: boolean): Promise<void> {
    const stop = [...from.slice(0, -1), newPartialName(`_${to.at(-1)}`)];
    await this.rename(from, stop, false);
    try {
      await this.rename(stop, to, replace);
    } catch (error) {
      if (await describe(this.client, stop)) await this.rename(stop, from, false);
      throw isMissing(error) ? negotiated(this.client.addressOf(to), 'takes it for a longer one beside it') : error;
    }
  }

  async #respelled(from: string[], to: string[], replace: boolean, first: Reply): Promise<Reply> {
    const { client } = this;
    const refused = await client.refusal(first, `rename ${client.addressOf(from)} to`, to);
    const tried = new Set([this.destinationOf(to)]);
    for (const spelling of SPELLINGS.keys()) {
      // A 502 may also be a gateway's, which lost the reply to a move that was made.
      const source = await describe(client, from);
      if (!source) throw refused;
      const asFolder = isFolder(source);
      const destination = this.destinationOf(to, asFolder, spelling);
      if (tried.has(destination)) continue;
      tried.add(destination);
      const reply = await this.send(from, to, replace, { asFolder }, spelling);
      if (!MISUNDERSTOOD.includes(reply.status)) {
        this.#spelling = spelling;
        return reply;
      }
      reply.close();
    }
    if (first.status !== 502) throw refused;
    const hint = 'A proxy before the server may have to rewrite the Destination header.';
    throw new TransientError(refused.code, `${refused.message} ${hint}`);
  }
}
