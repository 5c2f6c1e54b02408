/** A download whose request has a method or a body. It may change something, so only the user can have it repeated. */
import { randomUUID } from 'node:crypto';
import { type ErrorCode, SluiceError } from '../../../../shared/errors';
import { bodyBytes } from '../../../../shared/job/pasting/bytes';
import type { SourceOf } from '../../../../shared/places';
import type { Bytes, Item, StepContext } from '../../common/contracts';
import { downloadName } from '../../common/net/file-names';
import type { Reply } from '../../common/net/reply';
import { Site, type SiteRequest } from '../../common/net/site';
import { digestsIn, versionOf } from '../../common/net/version';
import { withDigests } from '../../common/stream/digests';
import { Retry, TransientError } from '../../common/stream/retry';
import { decoded } from './decoding';
import { Download } from './download';
import { Link } from './link';
import { refusePage } from './page-check';
import { unpinnedContent } from './unpinned';

const STATE_KEY = 'posted';
/** An export may take long to make, and there is no second try. */
const REPLY_MS = 600_000;
const NEVER_CONNECTED: ErrorCode[] = ['connection-refused', 'host-not-found'];
const HEADERS = { 'accept-encoding': 'identity' };

interface Sent {
  /** Which request this is about, since Replace link keeps the state. */
  origin?: string;
  /** The address that a redirect gave for a GET. */
  result?: string;
  /** Set once the reply was read to its end. */
  whole?: Pick<Item, 'name' | 'validator' | 'size'>;
}

/** Notes how far a request has got through its redirects. */
class Hops extends Site {
  sent = 0;
  /** The first address that was asked with a GET. */
  result: URL | undefined;
  onResult = async (_url: URL) => {};

  override async send(request: SiteRequest): Promise<Reply> {
    if (this.sent++ > 0 && !this.result && request.method === 'GET' && request.body === undefined && request.url) {
      this.result = request.url;
      await this.onResult(request.url);
    }
    return super.send(request);
  }
}

class PostedLink extends Link {
  override readonly site: Hops;

  constructor(spec: SourceOf<'http'>, context: StepContext) {
    super(spec, context);
    this.site = new Hops(spec, context);
  }

  /** Only the result can be asked for again. */
  override async get(_headers: unknown, signal: AbortSignal): Promise<Reply> {
    const { reply, url } = await this.site.get({ url: this.site.result, headers: HEADERS, signal });
    this.resolved = url;
    return reply;
  }
}

/** The same failure, as one that nothing retries. */
function final(error: unknown): unknown {
  if (!(error instanceof TransientError)) return error;
  return new SluiceError(
    error.code,
    `${error.message} The request may have had its effect, so it is sent again only if you retry.`,
  );
}

function ask(spec: SourceOf<'http'>, link: PostedLink, context: StepContext): Promise<Reply> {
  const { site } = link;
  const body = spec.body === undefined ? undefined : bodyBytes(spec.body);
  const request = { method: spec.method ?? 'POST', body, headers: HEADERS, replyMs: REPLY_MS };
  return new Retry(context, site.url.host).run(async () => {
    if (site.result) return link.whole(await link.get({}, context.signal));
    site.sent = 0;
    try {
      const { reply, url } = await site.follow(request);
      link.resolved = url;
      return link.whole(reply);
    } catch (error) {
      const unsent = site.sent === 1 && error instanceof SluiceError && NEVER_CONNECTED.includes(error.code);
      throw site.result || unsent ? error : final(error);
    }
  });
}

async function* onlyReply(reply: Reply, name: string, context: StepContext): Bytes {
  const { size } = versionOf(reply);
  let passed = 0;
  try {
    for await (const chunk of reply) {
      passed += chunk.length;
      await context.pace(chunk.length);
      yield chunk;
    }
    if (passed !== (size ?? passed)) throw new TransientError('connection-lost', `Only a part of ${name} arrived.`);
  } catch (error) {
    throw final(error);
  }
}

async function send(spec: SourceOf<'http'>, context: StepContext): Promise<Item> {
  const link = new PostedLink(spec, context);
  const sent: Sent = { origin: context.origin };
  const record = (more: Sent) => context.state.setSealed(STATE_KEY, Object.assign(sent, more));
  link.site.onResult = (url) => record({ result: url.href });
  await record({});
  const reply = await ask(spec, link, context);
  try {
    const name = downloadName(reply.header('content-disposition'), link.site.url, link.resolved);
    await refusePage(reply, link, { names: [name], chosen: spec.saveAs }, context);
    const { size, encoding, lastModified } = versionOf(reply);
    const content = link.site.result
      ? unpinnedContent(link, reply, name, context)
      : { read: () => onlyReply(reply, name, context), close: async () => reply.close() };
    const stated = { contentType: reply.header('content-type'), modified: Date.parse(lastModified ?? '') || undefined };
    // No two replies are taken for the same, so their bytes are never joined.
    const raw = { name, size, validator: randomUUID(), ...stated, ...content };
    const item = decoded(withDigests(raw, digestsIn(reply.headers, reply.status !== 206)), encoding, context);
    async function* read(): Bytes {
      yield* item.read();
      await record({ whole: { name, validator: item.validator, size: item.size } });
    }
    return { ...item, read };
  } catch (error) {
    reply.close();
    throw final(error);
  }
}

/** The address that a redirect gave, with the link's credentials only if it is on the same origin. */
function resultOf({ url, headers = {}, proxy, cookies, checksum, saveAs }: SourceOf<'http'>, result: string) {
  const [own, target] = [new URL(url), new URL(result)];
  const isOwn = own.origin === target.origin;
  if (isOwn && own.username) [target.username, target.password] = [own.username, own.password];
  const kept = Object.entries(headers).filter(([name]) =>
    isOwn ? !/^content-/i.test(name) : /^user-agent$/i.test(name),
  );
  return {
    kind: 'http' as const,
    url: target.href,
    headers: Object.fromEntries(kept),
    proxy,
    cookies,
    checksum,
    saveAs,
    isForeign: !isOwn,
  };
}

export async function postedItem(spec: SourceOf<'http'>, context: StepContext, hasResult = false): Promise<Item> {
  const saved = await context.state.get<Sent>(STATE_KEY);
  const earlier = saved?.origin === context.origin ? saved : undefined;
  const { loaded } = context.shared('requests sent once', () => ({ loaded: new Set<object>(), close() {} }));
  const maySend = context.asked && !loaded.has(spec);
  loaded.add(spec);
  const notAsked = () =>
    new SluiceError(
      'unsupported-combination',
      `This ${spec.method ?? 'POST'} request ${earlier ? 'may have been sent already, and is sent again only if you retry the job' : 'is sent only when you start or retry the job, not by a preview or a restart'}.`,
    );
  // The job goes on for the sake of other files. This one is read only if its result has gone since.
  if (hasResult && earlier?.whole) {
    async function* read(): Bytes {
      await context.state.setSealed(STATE_KEY, { origin: context.origin });
      yield await Promise.reject(notAsked());
    }
    return { ...earlier.whole, read };
  }
  if (earlier?.result) {
    try {
      return await new Download(resultOf(spec, earlier.result), context).load();
    } catch (error) {
      context.signal.throwIfAborted();
      if (!maySend) throw error;
    }
  }
  if (!maySend) throw notAsked();
  return send(spec, context);
}
