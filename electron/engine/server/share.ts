import { basename } from 'node:path';
import type { FollowSource } from '../../../shared/job/growing';
import type { ShareDestination } from '../../../shared/job/serving';
import type { JobSpec } from '../../../shared/job/spec';
import { KiB } from '../../../shared/units';
import { percentDecode } from '../../../shared/urls';
import type { Bytes, StepContext } from '../contracts';
import { fileItem } from '../endpoints/file/source';
import { followSource } from '../endpoints/growing/follow';
import { DEFAULT_LEVEL } from '../stages/deflate/blocks';
import { zipOf } from '../stages/zip/writer';
import { NO_STATE } from '../stream/entries';
import { type LinkMeter, link } from '../stream/link';
import { outgoing } from '../stream/outgoing';
import { SpanSet } from '../stream/spans';
import { ChildAbort, CLOSED, unlessAborted } from '../stream/waiting';
import { Lanes } from '../worker/lanes';
import { ProgressMeter } from '../worker/progress';
import type { RunOrder } from '../worker/protocol';
import type { Scope } from '../worker/scope';
import { type Exchange, Listener, Refusal } from './listener';
import { listingAnswer } from './listing';
import { type Answer, fileAnswer, fileHeaders, negotiated } from './sending';
import { SharedTree } from './shared-tree';

const DOWNLOADS_KEY = 'downloads';
const QUEUE_BYTES = 64 * KiB;
/** What one file's download holds: a chunk being read, one queued and one being sent. */
const FILE_BYTES = 1536 * KiB;

/** A job that serves its sources to whoever asks, in place of sending them. Each request is a small pipeline of its own. */
export class Share {
  readonly meter: ProgressMeter;
  readonly startOver = false;
  readonly keptProgress = false;
  readonly #spec: ShareDestination;
  readonly #sources: JobSpec['sources'];
  readonly #context: StepContext;
  readonly #listener: Listener;
  readonly #lanes: Lanes;
  /** What has gone out of each file since it was last counted, so that sixteen ranges count as one download. */
  readonly #served = new Map<string, SpanSet>();
  #tree: SharedTree | undefined;
  #wholeUnderWay = 0;

  constructor({ spec, plan }: RunOrder, scope: Scope) {
    this.#spec = spec.destination as ShareDestination;
    this.#sources = spec.sources;
    const context = scope.step({ name: 'share', reserved: () => plan.memory, paced: 'up' });
    this.#context = context;
    this.meter = new ProgressMeter(plan, scope, [context]);
    this.#lanes = new Lanes(scope.account, FILE_BYTES, Number.POSITIVE_INFINITY);
    this.#listener = new Listener(this.#spec, context, (exchange) => this.#handle(exchange));
  }

  get #growing(): FollowSource | undefined {
    return this.#sources.find((source) => source.kind === 'follow');
  }

  async run(): Promise<void> {
    const [listener, context, growing] = [this.#listener, this.#context, this.#growing];
    this.meter.items.done = (await context.state.get<number>(DOWNLOADS_KEY)) ?? 0;
    this.#tree = await SharedTree.of(
      this.#sources.flatMap((source) => (source.kind === 'file' ? source.path : [])),
      context,
    );
    await listener.open(growing ? basename(growing.path) : this.#tree.linkName);
    while (!listener.ended || !listener.isIdle)
      await listener.changed
        .wait()
        .finally(listener.isIdle ? context.waiting('Waiting for someone to open the link.') : undefined);
    context.signal.throwIfAborted();
  }

  async #handle(exchange: Exchange): Promise<void> {
    const { request, response } = exchange;
    if (request.method !== 'GET' && request.method !== 'HEAD')
      throw new Refusal(405, 'This link only gives files.', { allow: 'GET, HEAD' });
    const left = new ChildAbort(this.#context.signal);
    response.on('close', () => left.abort(CLOSED));
    const {
      status = 200,
      headers,
      length,
      body,
      download,
    } = await this.#answer(exchange, { ...this.#context, signal: left.signal });
    const sending = body !== undefined && request.method === 'GET';
    const isWhole = sending && download !== undefined && (download.span?.start ?? 0) === 0;
    if (isWhole && this.meter.items.done + this.#wholeUnderWay >= (this.#spec.maxDownloads ?? Number.POSITIVE_INFINITY))
      throw new Refusal(410, 'The downloads of this link are used up.');
    response.writeHead(
      status,
      Object.fromEntries(
        Object.entries({ ...headers, 'content-length': length }).filter(([, value]) => value !== undefined),
      ),
    );
    if (!sending) return void response.end();
    response.flushHeaders();
    const progress = { sent: 0 };
    let whole = false;
    this.#wholeUnderWay += Number(isWhole);
    try {
      await new Promise<void>(
        (resolve, reject) =>
          void this.#lanes.start(() =>
            this.#send(exchange, outgoing(body(), this.#context, length), progress, left.signal).then(resolve, reject),
          ),
      );
      whole = true;
    } finally {
      this.#wholeUnderWay -= Number(isWhole);
      if (download) await this.#count(download, whole, length === undefined ? 0 : progress.sent);
    }
    response.end();
  }

  async #answer(exchange: Exchange, context: StepContext): Promise<Answer> {
    const { request, path, query, base } = exchange;
    const [tree, growing] = [this.#tree as SharedTree, this.#growing];
    const segments = path.split('/').filter(Boolean).map(percentDecode);
    if (growing && segments.join('/') === basename(growing.path)) {
      return negotiated(request, {
        headers: fileHeaders(basename(growing.path)),
        body: () => followed(growing, context),
        download: { key: path },
      });
    }
    const node = await tree.find(segments);
    if (!node) throw new Refusal(404, 'There is no such file.');
    if (node.disk?.stats.isFile())
      return fileAnswer(exchange, fileItem(node.disk.path, node.name, node.disk.stats), path);
    if (query.has('zip')) {
      const body = () => zipOf(tree.entries(node), { level: DEFAULT_LEVEL, fallbackTime: Date.now() }, context).read();
      return { headers: fileHeaders(`${node.name}.zip`), body, download: { key: path } };
    }
    if (path !== '' && !path.endsWith('/'))
      throw new Refusal(308, 'A folder ends in a slash.', {
        location: `${base}${path}/${query.size > 0 ? `?${query}` : ''}`,
      });
    return negotiated(request, await listingAnswer(exchange, tree, node));
  }

  async #send({ response }: Exchange, bytes: Bytes, progress: { sent: number }, signal: AbortSignal): Promise<void> {
    for await (const chunk of link(bytes, this.meter.links[0] as LinkMeter, QUEUE_BYTES, signal)) {
      const timer = setTimeout(() => response.destroy(), this.#listener.idleMs);
      await unlessAborted(new Promise((resolve) => response.write(chunk, resolve)), signal).finally(() =>
        clearTimeout(timer),
      );
      progress.sent += chunk.length;
      this.meter.accepted += chunk.length;
    }
  }

  async #count({ key, size = 0, span }: NonNullable<Answer['download']>, ended: boolean, sent: number): Promise<void> {
    const served = this.#served.get(key) ?? new SpanSet();
    served.add({ start: span?.start ?? 0, end: (span?.start ?? 0) + sent });
    this.#served.set(key, served);
    if (!(ended && !span) && !(size > 0 && served.bytes >= size)) return;
    this.#served.delete(key);
    await this.#context.state.set(DOWNLOADS_KEY, ++this.meter.items.done);
    if (this.meter.items.done >= (this.#spec.maxDownloads ?? Number.POSITIVE_INFINITY)) this.#listener.end();
  }
}

/** Each client follows the file from its start, with no memory of the others. */
async function* followed(spec: FollowSource, context: StepContext): Bytes {
  const forgetful = { ...context, state: NO_STATE };
  for await (const entry of followSource(spec, forgetful).list()) yield* (await entry.load()).read();
}
