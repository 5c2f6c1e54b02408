import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { fileError } from '../../common/system/errors';

/** A listing as it came. It is taken in whole, which frees its connection and shows first whether it is complete. */
export class Spool {
  lineFeeds = 0;
  /** Nothing, or whole lines. */
  endsWell = true;
  /** Where lines end in CR LF, a lone LF belongs to a name. */
  #lineEnd = '\n';
  #chunks: Buffer[] = [];
  #held = 0;
  #file: string | undefined;

  constructor(private readonly context: StepContext) {}

  async add(chunk: Buffer): Promise<void> {
    for (let at = chunk.indexOf('\n'); at >= 0; at = chunk.indexOf('\n', at + 1)) {
      this.lineFeeds++;
      if ((at > 0 ? chunk[at - 1] : this.#chunks.at(-1)?.at(-1)) === 0x0d) this.#lineEnd = '\r\n';
    }
    this.endsWell = chunk.at(-1) === 0x0a;
    this.#chunks.push(chunk);
    this.#held += chunk.length;
    if (this.#held < MiB) return;
    const file = this.#file ?? join(await this.context.scratchFolder(), `listing-${randomUUID()}`);
    this.#file = file;
    await appendFile(file, Buffer.concat(this.#chunks)).catch((error: unknown) => {
      throw fileError(error, file, 'write');
    });
    [this.#chunks, this.#held] = [[], 0];
  }

  async *lines(): AsyncIterable<string[]> {
    let rest = '';
    for (const part of [this.#file ? createReadStream(this.#file) : [], this.#chunks]) {
      for await (const chunk of part as AsyncIterable<Buffer>) {
        const lines = (rest + chunk.toString('latin1')).split(this.#lineEnd);
        rest = lines.pop() ?? '';
        yield lines;
      }
    }
    if (rest) yield [rest.replace(/\n$/, '')];
  }

  async close(): Promise<void> {
    if (this.#file) await rm(this.#file, { force: true });
  }
}
