import { constants, createReadStream } from 'node:fs';
import { open, rm, stat, statfs } from 'node:fs/promises';
import { dirname } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { formatSize, MiB } from '../../../../shared/units';
import type { Bytes, Delivery, Result, Span, StepContext, Writer } from '../../common/contracts';
import { totalLength } from '../../common/stream/chunks';
import { finishWith } from '../../common/stream/free';
import { SpanSet } from '../../common/stream/spans';
import { sameVersion } from '../../common/stream/versions';
import { Notifier } from '../../common/stream/waiting';
import { fileError, ignoreMissing } from '../../common/system/errors';
import { contentMark } from '../../common/system/file-identity';
import { CHECKPOINT_KEY, type FileCheckpoint, type FilePlace } from './checkpoint';
import { disk } from './disk';
import { commitFile, type FinishedFile, tampered } from './finished-file';
import { requireNotMoved } from './mounts';
import { newPartialPath } from './partial';
import { Witnesses } from './witnesses';

const CHECKPOINT_EVERY_MS = 1000;
const WRITE_BYTES = MiB / 2;
/** Smaller files are not worth a look at the free space. */
const SPACE_CHECK_FROM = MiB;

/** Writes one item under a partial name, in order or at offsets, and renames it when it is whole. */
export class FileWriter implements Writer {
  readBack: (() => Bytes) | undefined;
  private readonly target: string;
  /** A descriptor, which is never 0. */
  #file: number | undefined;
  #saved: FileCheckpoint;
  #written = new SpanSet();
  #witnesses = new Witnesses();
  #writes = 0;
  #finished: FinishedFile | undefined;
  #saving: Promise<void> | undefined;
  #failure: unknown;

  constructor(
    private readonly place: FilePlace,
    private readonly delivery: Delivery,
    private readonly context: StepContext,
    private readonly earlier: FileCheckpoint | undefined,
  ) {
    this.target = place.pathOf(delivery.name);
    this.#saved = {
      partial: earlier?.partial ?? newPartialPath(this.target),
      madeFolder: earlier?.madeFolder,
      mount: place.mount,
      validator: delivery.item.validator,
      spans: [],
    };
  }

  async send(): Promise<void> {
    const timer = setInterval(() => this.#checkpointInBackground(), CHECKPOINT_EVERY_MS);
    try {
      try {
        await this.#open();
        await this.#fill();
      } finally {
        clearInterval(timer);
        await this.#saving;
      }
      if (this.delivery.held) await this.#finishFile();
    } catch (error) {
      throw fileError(error, this.target, 'write');
    }
  }

  async correct(offset: number, bytes: Buffer): Promise<boolean> {
    const file = await open(this.#saved.partial, 'r+').catch((error: unknown) =>
      Promise.reject(fileError(error, this.target, 'write')),
    );
    try {
      const { buffer } = await file.read(Buffer.alloc(bytes.length), 0, bytes.length, offset);
      if (buffer.equals(bytes)) return false;
      // No witness may outlive the bytes that it saw, not even in a checkpoint.
      this.#witnesses = new Witnesses();
      if (this.#saved.witnesses?.length) await this.#save({});
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
      return true;
    } catch (error) {
      throw fileError(error, this.target, 'write');
    } finally {
      await file.close();
    }
  }

  note(): FinishedFile | undefined {
    return this.#finished;
  }

  async commit(name?: string): Promise<Result> {
    const finished = await this.#finishFile().catch((error: unknown) =>
      Promise.reject(fileError(error, this.target, 'write')),
    );
    return commitFile(this.place, this.delivery, finished, name);
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    const { ranges, resumePoint } = this.delivery.item;
    // After a failure, a copy from a local file is cheaper to redo than its remains are to leave lying about.
    const resumable =
      resumePoint !== undefined || (ranges !== undefined && (!ranges.local || this.context.signal.aborted));
    const worthKeeping =
      resumable &&
      (this.#file ? this.#written.bytes > 0 : Boolean(this.earlier?.spans.length) || this.#saved.spans.length > 0);
    if (this.#file && worthKeeping && !this.#failure) await this.#checkpoint().catch(() => {});
    if (this.#file) await disk.close(this.#file).catch(() => {});
    this.#file = undefined;
    return { worthKeeping };
  }

  /** Syncs and closes the partial file, which Windows could not rename otherwise. */
  async #finishFile(): Promise<FinishedFile> {
    const file = this.#file;
    if (this.#failure) throw this.#failure;
    if (!file) return this.#finished as FinishedFile;
    const { item, held } = this.delivery;
    const { partial } = this.#saved;
    // Disks with no modes or times, such as FAT, refuse these, and the content is still right.
    if (item.modified !== undefined) await disk.futimes(file, Date.now() / 1000, item.modified / 1000).catch(() => {});
    const [stats] = await Promise.all([disk.fstat(file), disk.fsync(file)]);
    const whole = contentMark(partial, stats);
    const asWritten = { ino: stats.ino, size: this.#written.bytes, witnesses: this.#witnesses.all };
    // A file of one write has had no time to be tampered with, and there may be thousands.
    this.#finished = { partial, whole, asWritten: this.#writes > 1 || this.earlier || held ? asWritten : undefined };
    await this.#save({ spans: this.#written.spans, whole });
    this.#file = undefined;
    await disk.close(file);
    return this.#finished;
  }

  async #open(): Promise<void> {
    const { item } = this.delivery;
    const { partial } = this.#saved;
    const folder = dirname(partial);
    // With no record of its mount, a folder that is gone may be a disk that is unplugged.
    if (this.earlier?.spans.length) await (this.earlier.mount ? requireNotMoved(partial) : stat(folder));
    this.#written = new SpanSet(await this.#reusableSpans());
    this.#witnesses = Witnesses.within(this.earlier?.witnesses, this.#written.spans);
    const madeFolder = (await this.place.makeFolders(folder)) ?? this.#saved.madeFolder;
    await this.#save({ madeFolder, spans: this.#written.spans });
    const fresh = this.#written.bytes === 0;
    if (fresh && this.earlier) await rm(partial, { force: true });
    const { O_RDWR, O_CREAT, O_TRUNC } = constants;
    // The owner may always write, or a read-only source's copy could not be resumed.
    this.#file = await disk.open(partial, fresh ? O_RDWR | O_CREAT | O_TRUNC : O_RDWR, (item.mode ?? 0o666) | 0o600);
    if (!(await this.#witnesses.areIn(this.#file))) throw tampered(this.delivery);
    await this.#requireSpace(folder, (item.size ?? 0) - this.#written.bytes);
  }

  async #reusableSpans(): Promise<Span[]> {
    const { earlier } = this;
    const { item } = this.delivery;
    if (!earlier?.spans.length) return [];
    const { size = 0, nlink = 1 } = (await stat(this.#saved.partial).catch(ignoreMissing)) ?? {};
    // A run that died in the middle of its commit leaves a second link, under which the file may have been edited since.
    const wasPublished = nlink > 1 && (earlier.whole ?? earlier.publishing) !== undefined;
    const intact = !wasPublished && size >= (earlier.spans.at(-1)?.end ?? 0);
    if (intact && item.ranges && [item.validator, item.adopts].some((each) => sameVersion(each, earlier.validator))) {
      // Only a request shows that the source is still that version, so one byte at least is asked for.
      const isWhole = new SpanSet(earlier.spans).prefix === item.size;
      return isWhole ? [{ start: 0, end: (item.size ?? 0) - 1 }].filter(({ end }) => end > 0) : earlier.spans;
    }
    const end = intact ? await item.resumePoint?.(new SpanSet(earlier.spans).prefix) : undefined;
    if (end) return [{ start: 0, end }];
    const reason = intact
      ? 'it is not certain to be the same content as before'
      : 'its partial file is gone or cut short';
    this.context.log(`${item.name} starts again from zero: ${reason}.`, 'warning');
    return [];
  }

  async #requireSpace(folder: string, needed: number): Promise<void> {
    if (needed < SPACE_CHECK_FROM) return;
    const space = await statfs(folder).catch(() => undefined);
    // Some network and virtual disks report no blocks at all.
    if (!space || space.blocks === 0 || space.bavail * space.bsize >= needed) return;
    const free = formatSize(space.bavail * space.bsize);
    throw new SluiceError(
      'disk-full',
      `There is not enough space on the disk for ${this.target}: it needs ${formatSize(needed)}, and ${free} is free.`,
    );
  }

  async #fill(): Promise<void> {
    const { item, accepted } = this.delivery;
    const { ranges, size } = item;
    const had = this.#written.bytes;
    accepted(had, true);
    if (had > 0) this.context.log(`Going on with ${item.name}: ${formatSize(had)} is already there.`);
    if (ranges && size !== undefined && (ranges.scatter || had > 0)) {
      this.readBack = () => createReadStream(this.#saved.partial, { highWaterMark: WRITE_BYTES });
      const missing = this.#written.missing(size);
      if (ranges.scatter) return ranges.scatter(missing, (offset, chunks) => this.#write(offset, chunks));
      for (const span of missing) await this.#append(ranges.read(span), span.start);
      return;
    }
    if (had > 0 && this.#file) await disk.truncate(this.#file, had);
    await this.#append(item.read(had), had);
  }

  /** Chunks that arrive during one write go out together in the next. */
  async #append(bytes: Bytes, start: number): Promise<void> {
    const waiting: Buffer[] = [];
    const taken = new Notifier();
    let position = start;
    let writing: Promise<void> | undefined;
    const drain = async () => {
      try {
        while (waiting.length > 0) {
          const chunks = waiting.splice(0);
          taken.notify();
          await this.#write(position, chunks);
          position += totalLength(chunks);
          finishWith(...chunks);
        }
      } catch (error) {
        this.#failure ??= error;
      }
      writing = undefined;
      taken.notify();
    };
    try {
      for await (const chunk of bytes) {
        waiting.push(chunk);
        writing ??= drain();
        while (!this.#failure && totalLength(waiting) >= WRITE_BYTES) await taken.wait();
        if (this.#failure) break;
      }
    } finally {
      await writing;
    }
    if (this.#failure) throw this.#failure;
  }

  async #write(offset: number, chunks: Buffer[]): Promise<void> {
    const length = totalLength(chunks);
    if (this.#failure) throw this.#failure;
    await this.context.pace(length);
    let rest = chunks;
    for (let done = 0; this.#file && done < length; ) {
      const bytesWritten = await disk.writev(this.#file, rest, offset + done, this.delivery.item.size);
      done += bytesWritten;
      // A nearly full disk takes a part, and says why only when it is asked for the rest.
      if (done < length) rest = [Buffer.concat(rest).subarray(bytesWritten)];
    }
    this.#written.add({ start: offset, end: offset + length });
    this.#writes++;
    if (chunks[0]) this.#witnesses.note(offset, chunks[0], length);
    this.delivery.accepted(length);
  }

  #checkpointInBackground(): void {
    if (this.#saving || this.#written.spans === this.#saved.spans) return;
    this.#saving = this.#checkpoint()
      .catch((error: unknown) => {
        // After a failed sync the system may have dropped the pages, so nothing since the last checkpoint can be trusted.
        this.#failure ??= error;
      })
      .finally(() => {
        this.#saving = undefined;
      });
  }

  async #checkpoint(): Promise<void> {
    const { spans } = this.#written;
    if (this.#file) await disk.datasync(this.#file);
    await this.#save({ spans });
  }

  async #save(change: Partial<FileCheckpoint>): Promise<void> {
    this.#saved = { ...this.#saved, witnesses: this.#witnesses.all, ...change };
    await this.delivery.checkpoint.set(CHECKPOINT_KEY, this.#saved);
  }
}
