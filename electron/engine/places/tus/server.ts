import type { DestinationOf } from '../../../../shared/places';
import type { StepContext } from '../../common/contracts';
import type { HttpRequest } from '../../common/net/client';
import type { Reply } from '../../common/net/reply';
import { Site } from '../../common/net/site';

interface Offer {
  extensions: string[];
  checksums: string[];
  maxSize: number;
}

/** A tus endpoint, as all the uploads of a job see it. */
export class TusServer {
  readonly site: Site;
  /** The pairs of the user's own Upload-Metadata header. */
  readonly #givenMetadata: string[];
  #offer: Offer | undefined;

  constructor(spec: DestinationOf<'tus'>, context: StepContext) {
    const headers = Object.entries(spec.headers ?? {});
    const others = headers.filter(([name]) => name.toLowerCase() !== 'upload-metadata');
    this.site = new Site({ url: spec.url, headers: Object.fromEntries(others) }, context);
    this.#givenMetadata = headers
      .flatMap((header) => (others.includes(header) ? [] : header[1].split(',')))
      .map((pair) => pair.trim())
      .filter(Boolean);
  }

  /** The reply's body is left unread. */
  send(method: string, session: string | undefined, request: Partial<HttpRequest> = {}): Promise<Reply> {
    const url = session === undefined ? undefined : this.site.resolve(session);
    return this.site.send({ ...request, method, url, headers: { 'tus-resumable': '1.0.0', ...request.headers } });
  }

  async ask(...request: Parameters<TusServer['send']>): Promise<{ reply: Reply; body: string }> {
    const reply = await this.send(...request);
    return { reply, body: await reply.text() };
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
