import { KiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import type { Site } from '../../common/net/site';
import { throwIfPassing } from '../../common/net/upload-replies';
import { versionOf } from '../../common/net/version';
import { Retry } from '../../common/stream/retry';
import { agrees, lastSampleIn, SAMPLE_BYTES, startOf, type Trace, Tracer } from './trace';

/** How far to read on a server that ignores ranges. */
const FARTHEST_UNRANGED = 512 * KiB;
/** A stump is from the last try that reached the disk, which need not be the last that was made. */
const EARLIER_TRACES_KEPT = 3;

const keyOf = (name: string) => `traces ${name}`;

/** `doubtful`: it is short enough to be the job's own, and cannot be read. */
export type Owner = 'job' | 'other' | 'doubtful';

/**
 * Many servers write a PUT straight under its name, so an upload that is under way or broke off shows there as a stump.
 * This tells the job's own stumps from other people's files, by samples of what it sent.
 */
export class Stumps {
  constructor(
    private readonly site: Site,
    private readonly context: StepContext,
  ) {}

  async begin(name: string, size: number | undefined): Promise<Tracer> {
    const earlier = (await this.#traces(name)).slice(-EARLIER_TRACES_KEPT);
    return new Tracer(size, (trace) =>
      this.context.state.setSealed(keyOf(name), trace ? [...earlier, trace] : earlier),
    );
  }

  /** For an upload that the server has taken whole. */
  forget(name: string): Promise<void> {
    return this.context.state.set(keyOf(name), undefined);
  }

  async mayExist(name: string): Promise<boolean> {
    return (await this.#traces(name)).length > 0;
  }

  /** Whose a file is. `stated` is its size by HEAD. `whole` is the length of an upload that has ended. */
  async ownerOf(name: string, url: URL, stated: number, signal: AbortSignal, whole = Number.NaN): Promise<Owner> {
    const fits = (size: number) => (trace: Trace) =>
      !(size >= whole || size >= (trace.size ?? Number.NaN)) && lastSampleIn(size) < trace.samples.length;
    let traces = (await this.#traces(name)).filter(fits(stated));
    if (traces.length === 0) return 'other';
    const first = await this.#read(url, 0, signal);
    if (!first) return 'doubtful';
    // HEAD may give no length, or that of its own empty reply.
    const size = first.bytes.length < SAMPLE_BYTES ? first.bytes.length : (first.size ?? stated);
    if (!(size >= first.bytes.length)) return 'doubtful';
    traces = traces.filter(fits(size)).filter((trace) => agrees(trace, 0, first.bytes));
    const last = lastSampleIn(size);
    for (const index of new Set([Math.min(last, lastSampleIn(FARTHEST_UNRANGED)), last])) {
      const found = index > 0 && traces.length > 0 && (await this.#read(url, startOf(index), signal));
      if (found) traces = traces.filter((trace) => agrees(trace, index, found.bytes));
    }
    return traces.length > 0 ? 'job' : 'other';
  }

  /** A command with a renewed sign-in is another job, and meets the stumps of the one before it. */
  async #traces(name: string): Promise<Trace[]> {
    const { state, kinStates } = this.context;
    return (await state.get<Trace[]>(keyOf(name))) ?? (await kinStates<Trace[]>(keyOf(name))).flat();
  }

  #read(url: URL, start: number, signal: AbortSignal): Promise<{ bytes: Buffer; size?: number } | undefined> {
    const headers = { range: `bytes=${start}-${start + SAMPLE_BYTES - 1}`, 'accept-encoding': 'identity' };
    return new Retry(this.context, url.host, signal).run(async () => {
      const { reply } = await this.site.get({ url, headers, signal });
      try {
        throwIfPassing(reply, url);
        if (reply.status === 416) return { bytes: Buffer.alloc(0) };
        const skip = reply.status === 206 ? 0 : start;
        if (!reply.ok || skip > FARTHEST_UNRANGED) return undefined;
        const bytes = (await reply.peek(skip + SAMPLE_BYTES)).subarray(skip);
        // A reply that broke off throws here, and does not pass for a short file.
        if (bytes.length < SAMPLE_BYTES) await reply.text(skip + SAMPLE_BYTES);
        return { bytes, size: versionOf(reply).size };
      } finally {
        reply.close();
      }
    });
  }
}
