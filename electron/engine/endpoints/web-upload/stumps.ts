import { KiB } from '../../../../shared/units';
import type { Bytes, StepContext } from '../../contracts';
import type { Site } from '../../net/site';
import { Retry } from '../../stream/retry';
import { throwIfPassing } from './replies';

const SAMPLE_BYTES = 256;
/** How far to read on a server that ignores ranges. */
const FARTHEST_UNRANGED = 512 * KiB;

/** What a PUT has begun to send. The samples are in base64, and lie at `startOf` their index. */
interface Trace {
  size?: number;
  samples: string[];
}

const startOf = (index: number) => (index === 0 ? 0 : SAMPLE_BYTES * 2 ** (index - 1));
const keyOf = (name: string) => `trace ${name}`;
const beginsWith = (sample: string | undefined, bytes: Buffer) =>
  sample !== undefined && Buffer.from(sample, 'base64').subarray(0, bytes.length).equals(bytes);

function lastSampleIn(size: number): number {
  let index = 0;
  while (startOf(index + 1) < size) index++;
  return index;
}

/**
 * Many servers write a PUT straight under its name, so an upload that is under way or broke off shows there as a stump.
 * This tells the job's own stumps from other people's files, by samples of what it sent.
 */
export class Stumps {
  constructor(
    private readonly site: Site,
    private readonly context: StepContext,
  ) {}

  /** Saves each sample before its bytes go out. Those of an earlier try stay while they agree, since its stump may too. */
  async *tracing(name: string, size: number | undefined, bytes: Bytes): Bytes {
    const earlier = await this.#trace(name);
    let saved = earlier && earlier.size === size ? earlier.samples : [];
    const samples: Buffer[] = [];
    let position = 0;
    for await (const chunk of bytes) {
      let isNews = false;
      for (let index = Math.max(0, samples.length - 1); startOf(index) < position + chunk.length; index++) {
        const start = startOf(index) - position;
        const piece = chunk.subarray(Math.max(0, start), Math.max(0, start + SAMPLE_BYTES));
        const sample = Buffer.concat([samples[index] ?? Buffer.alloc(0), piece]);
        samples[index] = sample;
        isNews ||= !beginsWith(saved[index], sample);
      }
      if (isNews) {
        saved = samples.map((sample) => sample.toString('base64'));
        await this.context.state.setSealed(keyOf(name), { size, samples: saved } satisfies Trace);
      }
      position += chunk.length;
      yield chunk;
    }
  }

  /** For an upload that the server has taken whole. */
  forget(name: string): Promise<void> {
    return this.context.state.set(keyOf(name), undefined);
  }

  async mayExist(name: string): Promise<boolean> {
    return (await this.#trace(name)) !== undefined;
  }

  /** True if the file of this size is a beginning of what the job sent. Where it cannot be read, the size decides. */
  async isOwn(name: string, url: URL, size: number, signal: AbortSignal): Promise<boolean> {
    const trace = await this.#trace(name);
    const last = Number.isFinite(size) ? lastSampleIn(size) : undefined;
    if (!trace || last === undefined || last >= trace.samples.length || size >= (trace.size ?? Number.NaN))
      return false;
    if (size === 0) return true;
    for (const index of new Set([0, Math.min(last, lastSampleIn(FARTHEST_UNRANGED)), last])) {
      const found = await this.#read(url, startOf(index), Math.min(SAMPLE_BYTES, size - startOf(index)), signal);
      if (found && !beginsWith(trace.samples[index], found)) return false;
    }
    return true;
  }

  #trace(name: string): Promise<Trace | undefined> {
    return this.context.state.get<Trace>(keyOf(name));
  }

  #read(url: URL, start: number, length: number, signal: AbortSignal): Promise<Buffer | undefined> {
    const headers = { range: `bytes=${start}-${start + length - 1}`, 'accept-encoding': 'identity' };
    return new Retry(this.context, url.host, signal).run(async () => {
      const reply = await this.site.send({ method: 'GET', url, headers, signal });
      try {
        if (reply.status === 206) return await reply.peek(length);
        if (reply.status === 200 && start <= FARTHEST_UNRANGED)
          return (await reply.peek(start + length)).subarray(start);
        throwIfPassing(reply, url);
        return undefined;
      } finally {
        reply.close();
      }
    });
  }
}
