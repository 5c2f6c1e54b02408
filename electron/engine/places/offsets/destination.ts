import { SluiceError } from '../../../../shared/errors';
import { baseName } from '../../../../shared/names';
import type { DestinationOf } from '../../../../shared/places';
import { openChunked } from '../../common/chunked/driver';
import type { ChunkedTarget, Holdings, Part } from '../../common/chunked/target';
import type { Destination, Item, Span, StepContext } from '../../common/contracts';
import { formData } from '../../common/formats/form-data';
import { Site, type SiteRequest } from '../../common/net/site';
import { sendFollowing } from '../../common/net/upload-redirects';
import { uploadRefusal } from '../../common/net/upload-replies';
import { StartOver, TransientError } from '../../common/stream/retry';

/** The error that carries corrected offsets. */
const WRONG_OFFSET = 1363037;
const REPLY_MS = 600_000;

interface Offsets {
  start_offset?: string | number;
  end_offset?: string | number;
}

interface Answer extends Offsets {
  upload_session_id?: string | number;
  video_id?: string | number;
  success?: boolean;
  error?: { message?: string; error_subcode?: number; is_transient?: boolean; error_data?: Offsets | string };
}

interface Session {
  id: string;
  videoId?: string;
  first: Span;
}

/** Ids can pass 2^53, so they are read as text. */
function parseAnswer(text: string): Answer | undefined {
  try {
    const value: unknown = JSON.parse(text.replace(/("(?:upload_session_id|video_id)"\s*:\s*)(\d+)/g, '$1"$2"'));
    return value instanceof Object ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Start, transfer, finish: each reply names the next span that the server wants. */
class OffsetsUpload implements ChunkedTarget {
  readonly server: string;
  readonly rules = {
    maxPartBytes: Number.POSITIVE_INFINITY,
    maxParts: Number.POSITIVE_INFINITY,
    equalParts: false,
    appendOnly: true,
    checksum: 'md5',
  } as const;
  /** The session is from an earlier run, and the server has not yet shown that it still knows it. */
  #unconfirmed = false;

  constructor(
    private readonly site: Site,
    private readonly fields: Record<string, string>,
    private readonly item: Item,
    private readonly context: StepContext,
  ) {
    this.server = site.url.host;
  }

  output(session = '{}'): string {
    const { videoId }: Partial<Session> = JSON.parse(session);
    return videoId ? `${this.site.place}#${videoId}` : this.site.place;
  }

  async begin(): Promise<string> {
    const answer = await this.#post({ upload_phase: 'start', file_size: String(this.item.size) });
    if (answer.upload_session_id === undefined)
      throw new SluiceError('bad-reply', `${this.site.place} gave no upload_session_id.`);
    return JSON.stringify({
      id: String(answer.upload_session_id),
      videoId: answer.video_id?.toString(),
      first: this.#spanIn(answer),
    } satisfies Session);
  }

  /** There is no way to ask. The next transfer is corrected if the server is further on. */
  async reopen(): Promise<Holdings> {
    this.#unconfirmed = true;
    return () => undefined;
  }

  wanted(session: string, token: string | undefined): Span | undefined {
    const span: Span = token === undefined ? (JSON.parse(session) as Session).first : JSON.parse(token);
    return span.start < span.end ? span : undefined;
  }

  async send(session: string, part: Part, signal: AbortSignal): Promise<string> {
    const fields = {
      ...this.fields,
      upload_phase: 'transfer',
      upload_session_id: (JSON.parse(session) as Session).id,
      start_offset: String(part.offset),
    };
    const file = {
      field: 'video_file_chunk',
      name: baseName(this.item.name),
      contentType: 'application/octet-stream',
      size: part.size,
      read: () => part.read(),
    };
    return JSON.stringify(this.#spanIn(await this.#call({ ...formData(fields, file), signal })));
  }

  async finish(session: string): Promise<void> {
    const { success } = await this.#post({
      upload_phase: 'finish',
      upload_session_id: (JSON.parse(session) as Session).id,
    });
    // Corrected offsets in its place mean that bytes are missing, and a bare 200 means nothing.
    if (String(success) !== 'true')
      throw new SluiceError('rejected', `${this.site.place} did not accept the finished upload.`);
  }

  #spanIn({ start_offset, end_offset }: Offsets): Span {
    const [start, end] = [Number(start_offset ?? Number.NaN), Number(end_offset ?? Number.NaN)];
    const { size = 0 } = this.item;
    // Equal offsets mean that the server has it all, which it cannot before the end.
    const sensible =
      Number.isInteger(start) &&
      Number.isInteger(end) &&
      start >= 0 &&
      start <= end &&
      (start < end ? start < size : start === size);
    if (!sensible)
      throw new SluiceError('bad-reply', `${this.site.place} asked for bytes ${start} to ${end} of a file of ${size}.`);
    return { start, end: Math.min(end, size) };
  }

  #post(fields: Record<string, string>): Promise<Answer> {
    return this.#call({
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ ...this.fields, ...fields }).toString(),
    });
  }

  async #call(request: Partial<SiteRequest>): Promise<Answer> {
    const { reply } = await sendFollowing(this.site, { ...request, method: 'POST', replyMs: REPLY_MS });
    const body = await reply.answer();
    const kept = { status: reply.status, body: this.site.withoutSecrets(body) };
    this.context.detail('reply', () => kept);
    const answer = parseAnswer(body);
    const { error } = answer ?? {};
    const corrected =
      error?.error_subcode === WRONG_OFFSET &&
      (typeof error.error_data === 'string' ? parseAnswer(error.error_data) : error.error_data);
    const accepted = corrected || (reply.ok && !error && answer);
    if (accepted) {
      this.#unconfirmed = false;
      return accepted;
    }
    if (error?.is_transient)
      throw new TransientError('server-error', `${this.server} had a passing fault: ${error.message}.`);
    if (reply.ok && !answer) throw new SluiceError('bad-reply', `${this.site.place} did not answer with JSON.`);
    const refusal = uploadRefusal(reply, error?.message ?? body, this.site);
    throw this.#unconfirmed && refusal.code === 'rejected'
      ? new StartOver('source-changed', `${this.server} no longer has the unfinished upload of ${this.item.name}.`)
      : refusal;
  }
}

export function offsetsDestination(spec: DestinationOf<'offsets'>, context: StepContext): Destination {
  const site = new Site(spec, context);
  return {
    isFolder: true,
    open: (delivery) =>
      openChunked(delivery, context, () => new OffsetsUpload(site, spec.fields ?? {}, delivery.item, context)),
  };
}
