import { KiB, MiB } from '../../../../shared/units';
import type { Bytes } from '../contracts';
import type { Reply } from './reply';

const AT_FIRST = { ms: 50, afterBytes: 64 * KiB, ifLongerThan: MiB };
const AFTER_A_BREAK = { ms: 250, afterBytes: 1, ifLongerThan: 0 };
type Pause = typeof AT_FIRST;

async function* pausing(bytes: Bytes, length: number, pause: Pause, answer: () => Promise<unknown>): Bytes {
  let sent = 0;
  for await (const chunk of bytes) {
    yield chunk;
    const isDue = sent < pause.afterBytes && sent + chunk.length >= pause.afterBytes;
    sent += chunk.length;
    if (!isDue || sent >= length) continue;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, pause.ms);
      const end = () => resolve(clearTimeout(timer));
      answer().then(end, end);
    });
  }
}

/**
 * A server may answer an upload at its head and hang up. A write that meets the hang-up ends the socket with that
 * answer unread, so a body rests once near its start, until its origin has taken one.
 */
export class UploadPauses {
  readonly #byOrigin = new Map<string, Pause | 'none'>();

  async send({ origin }: URL, bytes: Bytes, length: number, send: (body: Bytes) => Promise<Reply>): Promise<Reply> {
    const pause = this.#byOrigin.get(origin) ?? AT_FIRST;
    const rests = pause !== 'none' && length > pause.ifLongerThan;
    const answer: Promise<Reply> = send(rests ? pausing(bytes, length, pause, () => answer) : bytes);
    try {
      const reply = await answer;
      if (reply.ok) this.#byOrigin.set(origin, 'none');
      return reply;
    } catch (error) {
      this.#byOrigin.set(origin, AFTER_A_BREAK);
      throw error;
    }
  }
}
