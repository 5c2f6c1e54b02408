import { SluiceError } from '../../../../shared/errors';
import type { DestinationOf } from '../../../../shared/job/endpoints';
import { baseName } from '../../../../shared/names';
import { displayUrl } from '../../../../shared/urls';
import type { Bytes, Delivery, Destination, Result, StepContext, Writer } from '../../contracts';
import type { HttpRequest } from '../../net/client';
import { Site } from '../../net/site';
import { bytesOf } from '../../stream/chunks';
import { trustedRanges } from '../../stream/digests';
import { outgoing } from '../../stream/outgoing';
import { Retry, StartOver, TransientError } from '../../stream/retry';
import { CLOSED } from '../../stream/waiting';
import { contentTypeOf } from '../content-type';
import { formData } from './form-data';
import { uploadRefusal } from './replies';

type Spec = DestinationOf<'put' | 'form'>;

/** The whole item in one request. The server commits when the body ends, so that end waits for a clean source. */
class RequestWriter implements Writer {
  readonly #url: URL;
  #sent = 0;
  #attempts = 0;
  #started = false;
  #finished = false;

  constructor(
    private readonly spec: Spec,
    private readonly site: Site,
    private readonly delivery: Delivery,
    private readonly context: StepContext,
  ) {
    this.#url = new URL(site.url);
    if (spec.kind === 'put' && site.url.pathname.endsWith('/') && spec.method !== 'POST') {
      this.#url.pathname += delivery.name.split('/').map(encodeURIComponent).join('/');
    }
  }

  async send(): Promise<void> {
    const { item, accepted } = this.delivery;
    const retry = new Retry(this.context, this.site.url.host);
    for (;;) {
      try {
        await this.#attempt();
        return retry.progress();
      } catch (error) {
        accepted(-this.#sent);
        this.#sent = 0;
        this.#attempts++;
        // A POST that arrived whole may have taken effect, and sending it again could store it twice.
        const mayHaveLanded =
          this.#finished && this.#method !== 'PUT' && error instanceof TransientError && error.code !== 'server-busy';
        if (mayHaveLanded)
          throw new SluiceError(
            error.code,
            `${error.message} The whole file was sent, so check the server before retrying.`,
          );
        await retry.after(error);
        if (this.#started && !trustedRanges(item))
          throw new StartOver((error as SluiceError).code, (error as SluiceError).message);
      }
    }
  }

  async commit(): Promise<Result> {
    return { output: displayUrl(this.#url.href) };
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    return { worthKeeping: false };
  }

  get #method(): string {
    return this.spec.kind === 'form' ? 'POST' : (this.spec.method ?? 'PUT');
  }

  async *#content(): Bytes {
    const { item, accepted } = this.delivery;
    const bytes =
      this.#started && item.ranges ? item.ranges.read({ start: 0, end: item.size ?? 0 }, true) : item.read();
    const attempt = this.#attempts;
    this.#started = true;
    for await (const chunk of outgoing(bytes, this.context, item.size)) {
      // The body of a failed try may be asked for one more chunk.
      if (attempt !== this.#attempts) throw CLOSED;
      this.#sent += chunk.length;
      accepted(chunk.length);
      this.#finished = this.#sent === item.size;
      yield chunk;
    }
    this.#finished = true;
  }

  async #request(): Promise<Pick<HttpRequest, 'headers' | 'body'>> {
    const { spec, site } = this;
    const { item, replace } = this.delivery;
    const contentType = contentTypeOf(item.name, item);
    // With nothing to hold back, an empty item must prove itself good before the request begins.
    if (item.size === 0) for await (const _chunk of this.#content());
    const bytes = item.size === 0 ? bytesOf() : this.#content();
    if (spec.kind === 'form')
      return formData(spec.fields ?? {}, {
        field: spec.fileField ?? 'file',
        name: baseName(item.name),
        contentType,
        size: item.size,
        bytes,
      });
    // A presigned link may sign the type. With the old kind of signature, one that was not signed for breaks it.
    const typeIsSettled = site.hasHeader('content-type') || site.url.searchParams.has('Signature');
    const guard = replace || spec.method === 'POST' ? undefined : '*';
    return {
      body: bytes,
      headers: {
        'content-type': typeIsSettled ? undefined : contentType,
        'content-length': item.size?.toString(),
        'if-none-match': guard,
      },
    };
  }

  async #attempt(): Promise<void> {
    this.#finished = false;
    const reply = await this.site.send({
      method: this.#method,
      url: this.#url,
      replyMs: 0,
      ...(await this.#request()),
    });
    const body = await reply.text();
    const kept = { status: reply.status, body };
    this.context.detail('reply', () => kept);
    // 303 is how a form says that it was taken. A 302 as often leads to a sign-in page.
    if (!reply.ok && reply.status !== 303) throw uploadRefusal(reply, body, this.site);
    if (!this.#finished)
      throw new SluiceError(
        'bad-reply',
        `${this.site.place} answered ${reply.status} before it had taken the whole file.`,
      );
  }
}

export function requestDestination(spec: Spec, context: StepContext): Destination {
  const site = new Site(spec, context);
  return {
    isFolder: spec.kind === 'form' || spec.method === 'POST' || site.url.pathname.endsWith('/'),
    open: async (delivery) => new RequestWriter(spec, site, delivery, context),
  };
}
