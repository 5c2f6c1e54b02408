import type { ServerResponse } from 'node:http';
import { basename } from 'node:path';
import { percentDecode } from '../../../../shared/addresses';
import type { DestinationOf, SourceOf } from '../../../../shared/places';
import { KiB } from '../../../../shared/units';
import type { Bytes, Destination, Serving, StepContext } from '../../common/contracts';
import { DEFAULT_LEVEL } from '../../common/formats/deflate/blocks';
import { zipOf } from '../../common/formats/zip/writer';
import { type Exchange, Listener, Refusal } from '../../common/serving/listener';
import { Capture } from '../../common/stream/capture';
import { NO_STATE } from '../../common/stream/entries';
import { outgoing } from '../../common/stream/outgoing';
import { ChildAbort, CLOSED, Notifier, unlessAborted } from '../../common/stream/waiting';
import { fileItem } from '../file/source';
import { followSource } from '../follow/source';
import { Arrival } from './arrival';
import { type Download, DownloadPieces, type Sending } from './downloads';
import { listingAnswer } from './listing';
import { type Answer, conditional, fileAnswer, fileHeaders } from './sending';
import { ServedVersions } from './served-versions';
import { SharedTree } from './shared-tree';
import { zipEntries } from './tree-zip';

const DOWNLOADS_KEY = 'downloads';
const QUEUE_BYTES = 64 * KiB;
/** What one file's download holds: a chunk being read, one queued and one being sent. */
const FILE_BYTES = 1536 * KiB;
/** A client that comes straight back after a break may be here before the break is known. */
const TURN_WAIT_MS = 2000;

/** Gives a job's sources to whoever asks. Each request is a small pipeline of its own. */
class Share {
  readonly #spec: DestinationOf<'share'>;
  readonly #context: StepContext;
  readonly #serving: Serving;
  readonly #listener: Listener;
  readonly #lanes: ReturnType<Serving['lanes']>;
  readonly #versions: ServedVersions;
  readonly #pieces = new DownloadPieces();
  readonly #responseSettled = new Notifier();
  #tree: SharedTree | undefined;
  #wholeUnderWay = 0;

  constructor(spec: DestinationOf<'share'>, context: StepContext, serving: Serving) {
    this.#spec = spec;
    this.#context = context;
    this.#serving = serving;
    this.#lanes = serving.lanes(FILE_BYTES);
    this.#listener = new Listener(this.#spec, context, (exchange) => this.#handle(exchange));
    this.#versions = new ServedVersions(this.#listener);
  }

  get #growing(): SourceOf<'follow'> | undefined {
    return this.#serving.sources.find((source) => source.kind === 'follow');
  }

  async run(): Promise<void> {
    const [listener, context, growing] = [this.#listener, this.#context, this.#growing];
    this.#serving.meter.items.done = (await context.state.get<number>(DOWNLOADS_KEY)) ?? 0;
    this.#tree = await SharedTree.of(
      this.#serving.sources.flatMap((source) => (source.kind === 'file' ? source.path : [])),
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
    const answer = await this.#answer(exchange, { ...this.#context, signal: left.signal });
    const { body, length, download } = answer;
    if (!body || request.method === 'HEAD') return void writeHead(response, answer).end();
    const fromStart = download !== undefined && (download.span?.start ?? 0) === 0;
    if (fromStart) await this.#takeTurn();
    const sending = { beganAt: performance.now(), written: 0, arrived: false };
    try {
      // Proof of arrival costs the connection, so it is asked for only where a limit depends on it.
      const arrival = download && this.#spec.maxDownloads ? new Arrival(exchange) : undefined;
      writeHead(response, answer).flushHeaders();
      await new Promise<void>(
        (resolve, reject) =>
          void this.#lanes.start(() =>
            this.#send(exchange, outgoing(body(), this.#context, length), sending, left.signal).then(resolve, reject),
          ),
      );
      sending.arrived = (await arrival?.confirmed(this.#listener.idleMs)) ?? true;
    } finally {
      this.#wholeUnderWay -= Number(fromStart);
      // Of a gzipped file there are no pieces.
      if (download) await this.#count(download, length === undefined ? { ...sending, written: 0 } : sending);
    }
    if (!response.destroyed) response.end();
  }

  /** A download that is under way holds its place in the limit until it has arrived or broken off. */
  async #takeTurn(): Promise<void> {
    const left = () => (this.#spec.maxDownloads ?? Number.POSITIVE_INFINITY) - this.#serving.meter.items.done;
    let patience: AbortSignal | undefined;
    while (this.#wholeUnderWay >= left()) {
      if (left() <= 0) throw new Refusal(410, 'The downloads of this link are used up.');
      patience ??= AbortSignal.timeout(TURN_WAIT_MS);
      await unlessAborted(this.#responseSettled.wait(), patience).catch(() => {
        throw new Refusal(410, 'The last download of this link is under way. Try again if that one breaks off.');
      });
    }
    this.#wholeUnderWay++;
  }

  async #answer(exchange: Exchange, context: StepContext): Promise<Answer> {
    const { request, path, query, base } = exchange;
    const [tree, growing] = [this.#tree as SharedTree, this.#growing];
    const segments = path.split('/').filter(Boolean).map(percentDecode);
    if (growing && segments.join('/') === basename(growing.path)) {
      if (tree.isOwnState(growing.path)) throw new Refusal(404, 'There is no such file.');
      return conditional(request, {
        headers: { ...fileHeaders(basename(growing.path)), 'accept-ranges': 'none' },
        body: () => followed(growing, context),
        download: { key: path },
      });
    }
    const node = await tree.find(segments);
    if (!node) throw new Refusal(404, 'There is no such file.');
    if (node.disk?.stats.isFile()) {
      const item = fileItem(node.disk.path, node.name, node.disk.stats);
      return fileAnswer(exchange, item, this.#versions.note(segments.join('/'), item));
    }
    if (query.has('zip')) {
      const options = { level: DEFAULT_LEVEL, fallbackTime: Date.now() };
      return conditional(request, {
        headers: { ...fileHeaders(`${node.name}.zip`), 'accept-ranges': 'none' },
        body: () => zipOf(zipEntries(tree, node, context), options, context).read(),
        download: { key: path },
      });
    }
    if (path !== '' && !path.endsWith('/'))
      throw new Refusal(308, 'A folder ends in a slash.', {
        location: `${base}${path}/${query.size > 0 ? `?${query}` : ''}`,
      });
    return conditional(request, await listingAnswer(exchange, tree, node));
  }

  async #send({ response }: Exchange, bytes: Bytes, sending: Sending, signal: AbortSignal): Promise<void> {
    for await (const chunk of this.#serving.queue(bytes, QUEUE_BYTES, signal)) {
      sending.written += chunk.length;
      const timer = setTimeout(() => response.destroy(), this.#listener.idleMs);
      await unlessAborted(new Promise((resolve) => response.write(chunk, resolve)), signal).finally(() =>
        clearTimeout(timer),
      );
      this.#serving.meter.accepted += chunk.length;
    }
  }

  async #count(download: Download, sending: Sending): Promise<void> {
    const { items } = this.#serving.meter;
    const isComplete = this.#pieces.add(download, sending);
    items.done += Number(isComplete);
    this.#responseSettled.notify();
    if (!isComplete) return;
    await this.#context.state.set(DOWNLOADS_KEY, items.done);
    if (items.done >= (this.#spec.maxDownloads ?? Number.POSITIVE_INFINITY)) this.#listener.end();
  }
}

export function shareDestination(spec: DestinationOf<'share'>, context: StepContext): Destination {
  return {
    isFolder: true,
    open: () => Promise.reject(new Error('a share is asked for its files, and is never sent any')),
    serve: (serving) => new Share(spec, context, serving).run(),
  };
}

function writeHead(response: ServerResponse, { status = 200, headers, length }: Answer): ServerResponse {
  const stated = Object.entries({ ...headers, 'content-length': length }).filter(([, value]) => value !== undefined);
  return response.writeHead(status, Object.fromEntries(stated));
}

/** Each client follows the file from its start, with no memory of the others. */
async function* followed(spec: SourceOf<'follow'>, context: StepContext): Bytes {
  const forgetful = { ...context, state: NO_STATE };
  const capture = new Capture();
  for await (const entry of followSource(spec, forgetful, capture).list()) yield* (await entry.load()).read();
  if (capture.shortfall) throw capture.shortfall;
}
