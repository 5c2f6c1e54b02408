import { createReadStream } from 'node:fs';
import { appendFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../../../../shared/units';
import type { Bytes, StepContext } from '../../contracts';
import { fileError } from '../../system/errors';
import { directoryEnd, directoryRecord, type ZipMember } from './format';

const IN_MEMORY_BYTES = MiB;

/** The list at a zip's end. It grows with the number of entries, so past a megabyte it waits on the disk. */
export class CentralDirectory {
  #records: Buffer[] = [];
  #waiting = 0;
  #count = 0;
  #size = 0;
  #spill: string | undefined;

  constructor(private readonly context: StepContext) {}

  async add(member: ZipMember): Promise<void> {
    const record = directoryRecord(member);
    this.#records.push(record);
    this.#count++;
    this.#size += record.length;
    this.#waiting += record.length;
    if (this.#waiting < IN_MEMORY_BYTES) return;
    const spill = this.#spill ?? join(await this.context.scratchFolder(), 'zip-directory');
    this.#spill = spill;
    this.#waiting = 0;
    await appendFile(spill, Buffer.concat(this.#records.splice(0))).catch((error: unknown) =>
      Promise.reject(fileError(error, spill, 'write')),
    );
  }

  async *bytes(offset: number): Bytes {
    if (this.#spill) yield* createReadStream(this.#spill);
    yield Buffer.concat([...this.#records, directoryEnd(this.#count, offset, this.#size)]);
  }

  async discard(): Promise<void> {
    if (this.#spill) await rm(this.#spill, { force: true });
  }
}
