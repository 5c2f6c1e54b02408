import type { DestinationOf } from '../../../../shared/places';
import { formatSize, KiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { Site, type SiteRequest } from '../../common/net/site';
import { keptSecure, sendFollowing } from '../../common/net/upload-redirects';

const SMALLEST_CHUNK = 4 * KiB;

interface Offer {
  extensions: string[];
  checksums: string[];
  maxSize: number;
}

/** A tus endpoint, as all the uploads of a job see it. */
export class TusServer {
  readonly site: Site;
  /** The most that one request carries. A proxy in front of the server may have a limit that tus cannot state. */
  chunkBytes = Number.POSITIVE_INFINITY;
  /** The pairs of the user's own Upload-Metadata header. */
  readonly #givenMetadata: string[];
  #offer: Offer | undefined;

  constructor(
    spec: DestinationOf<'tus'>,
    private readonly context: StepContext,
  ) {
    const headers = Object.entries(spec.headers ?? {});
    const others = headers.filter(([name]) => name.toLowerCase() !== 'upload-metadata');
    this.site = new Site({ url: spec.url, headers: Object.fromEntries(others) }, context);
    this.#givenMetadata = headers
      .flatMap((header) => (others.includes(header) ? [] : header[1].split(',')))
      .map((pair) => pair.trim())
      .filter(Boolean);
  }

  /** The reply's body is left unread. `url` is where the request ended. */
  send(
    method: string,
    session: string | undefined,
    request: Partial<SiteRequest> = {},
  ): Promise<{ reply: Reply; url: URL }> {
    const { site } = this;
    // An earlier version stored the address as the server gave it.
    const url = session === undefined ? undefined : keptSecure(site.resolve(session), site.url);
    return sendFollowing(site, { ...request, method, url, headers: { 'tus-resumable': '1.0.0', ...request.headers } });
  }

  async ask(...request: Parameters<TusServer['send']>): Promise<{ reply: Reply; url: URL; body: string }> {
    const answer = await this.send(...request);
    return { ...answer, body: await answer.reply.answer() };
  }

  /** After a request of this size did not get through. False if none smaller is worth trying. */
  shrinkBelow(bytes: number, why: string): boolean {
    if (bytes <= SMALLEST_CHUNK) return false;
    // Limits are mostly powers of two.
    const smaller = 2 ** (Math.ceil(Math.log2(bytes)) - 1);
    if (smaller >= this.chunkBytes) return true;
    this.chunkBytes = smaller;
    this.context.log(`${this.site.url.host} ${why} a chunk of ${formatSize(bytes)}. Trying ${formatSize(smaller)}.`);
    return true;
  }

  /** A server that does not answer OPTIONS is tried as it comes. */
  async offer(): Promise<Offer> {
    if (this.#offer) return this.#offer;
    const { reply } = await this.ask('OPTIONS', undefined);
    const list = (name: string) => reply.header(name)?.split(/\s*,\s*/) ?? [];
    this.#offer = {
      extensions: list('tus-extension'),
      checksums: list('tus-checksum-algorithm'),
      maxSize: Number(reply.header('tus-max-size')) || Number.POSITIVE_INFINITY,
    };
    return this.#offer;
  }

  /** The Upload-Metadata header. A key may appear only once, and the user's value wins. */
  metadata(own: Record<string, string>): string {
    const pairs = Object.entries(own).map(([key, text]) => `${key} ${Buffer.from(text).toString('base64')}`);
    const byKey = new Map([...pairs, ...this.#givenMetadata].map((pair) => [pair.split(' ')[0], pair]));
    return [...byKey.values()].join(',');
  }
}
