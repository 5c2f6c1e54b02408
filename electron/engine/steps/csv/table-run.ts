import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { CsvReport } from '../../../../shared/csv/report';
import { baseName } from '../../../../shared/names';
import type { StageOf } from '../../../../shared/steps';
import { KiB, MiB } from '../../../../shared/units';
import type { Bytes, Item, StepContext } from '../../common/contracts';
import { placesOf } from '../../common/formats/records/column-names';
import { csvLines } from '../../common/formats/records/csv-text';
import { InvalidCsv } from '../../common/formats/records/invalid-csv';
import { RowChunks } from '../../common/formats/records/row-chunks';
import { free, keep } from '../../common/stream/free';
import { Checker, type RowKind } from './checking/checker';
import { Converter } from './output';
import { type OpenedTable, openTable } from './reading/open';
import type { Schema } from './schema/compile';

/** After the first bad row of a job that will stop, this much more is read, so that one report shows more than one error. */
const READ_ON_BYTES = 32 * MiB;
const BUSY_MS = 20;
const FEED_BYTES = 512 * KiB;

/** One table's way through the check. Emits bytes once they have been judged; fails in place of ending if it must. */
export class TableRun {
  #checker: Checker | undefined;
  #report: CsvReport | undefined;
  #complete = false;
  #noted = 0;
  #stale = true;
  /** The source's own chunks, while they may go out untouched. */
  readonly #untouched: Buffer[] = [];
  readonly #mode: NonNullable<StageOf<'csv'>['onBadRows']>;
  #rejects: { rows: RowChunks; stream: PassThrough; sent: Promise<void> } | undefined;
  #converter: Converter | undefined;

  constructor(
    private readonly item: Item,
    private readonly spec: StageOf<'csv'>,
    private readonly schema: Schema | undefined,
    private readonly output: RowChunks,
    private readonly context: StepContext,
  ) {
    this.#mode = spec.onBadRows ?? (spec.rejects ? 'set-aside' : 'stop');
  }

  get report(): CsvReport | undefined {
    if (this.#stale) this.#report = this.#checker?.report(this.item.name, this.#complete, this.spec.schema);
    this.#stale = false;
    return this.#report;
  }

  async *read(): Bytes {
    const { item, spec, schema, context } = this;
    const rewritten = spec.to !== undefined || this.#mode === 'set-aside' || this.output.enabled;
    const table = await openTable(
      rewritten ? item.read() : this.#noting(item.read()),
      item,
      spec,
      context,
      schema?.fields.map(({ name }) => name),
    );
    const keyed = schema && schema.keys.length + schema.foreignKeys.length > 0;
    const options = {
      schema,
      strict: spec.strict ?? false,
      setsAside: this.#mode === 'set-aside',
      wantsValues: schema !== undefined && spec.to !== undefined && spec.to !== 'csv',
      memory: context.memory,
    };
    const checker = new Checker(table, { ...options, scratchFolder: keyed ? await context.scratchFolder() : '' });
    this.#checker = checker;
    try {
      if (rewritten) this.#rewrite(checker, table);
      yield* this.#scan(checker, table);
      if (this.#complete) await checker.finish(context.signal);
      this.#stale = true;
      if (checker.hopeless || this.#mustFail(checker)) throw new InvalidCsv(this.report as CsvReport);
      this.#converter?.end();
      yield* this.#drain();
      this.#rejects?.stream.end();
      await this.#rejects?.sent;
    } catch (error) {
      this.#rejects?.stream.destroy(error as Error);
      throw error;
    } finally {
      this.#rejects?.stream.destroy();
      checker.close();
    }
  }

  #mustFail({ findings }: Checker): boolean {
    return findings.errorCount > 0 && (this.#mode === 'stop' || this.#mode === 'count');
  }

  async *#noting(bytes: Bytes): Bytes {
    for await (const chunk of bytes) {
      this.#untouched.push(chunk);
      this.#noted += chunk.length;
      yield chunk;
    }
  }

  async *#scan(checker: Checker, table: OpenedTable): Bytes {
    let rest: Buffer[] = [];
    let [restLength, retryAt, sinceError, fed] = [0, 0, 0, 0];
    let restedAt = performance.now();
    for await (const chunk of checker.hopeless ? [] : table.bytes) {
      for (let start = 0; start < chunk.length; start += FEED_BYTES) {
        const piece = chunk.subarray(start, start + FEED_BYTES);
        rest.push(piece);
        restLength += piece.length;
        // A very long row is scanned again only when it has grown by half, not at every chunk.
        if (restLength < retryAt) continue;
        const bytes = rest.length === 1 ? piece : Buffer.concat(rest);
        const taken = this.context.compute(() => checker.feed(bytes, false));
        rest = [Buffer.from(bytes.subarray(taken))].filter(({ length }) => length > 0);
        // Only a listener keeps slices of it.
        if (bytes !== piece && !checker.listener) free([bytes]);
        restLength = rest[0]?.length ?? 0;
        retryAt = restLength > 64 * KiB ? restLength * 1.5 : 0;
        this.#stale = true;
        if (performance.now() - restedAt < BUSY_MS) continue;
        await setImmediate();
        this.context.signal.throwIfAborted();
        restedAt = performance.now();
      }
      fed += chunk.length;
      const allScanned =
        retryAt === 0 &&
        table.codec.name === 'utf-8' &&
        !table.dialect.gzip &&
        fed + table.codec.mark.length === this.#noted;
      if (!allScanned) this.#untouched.forEach(keep);
      if (this.#mustFail(checker)) {
        sinceError += chunk.length;
        this.#untouched.length = 0;
        this.output.take();
      } else if (fed >= table.readAhead) yield* this.#drain();
      // A stream of unknown length may go quiet for good, so its failure is not put off.
      const enough = this.#mode === 'stop' && sinceError > (this.item.size === undefined ? 0 : READ_ON_BYTES);
      if (checker.hopeless || enough) return;
    }
    checker.feed(Buffer.concat(rest), true);
    this.#complete = !checker.hopeless;
  }

  async *#drain(): Bytes {
    yield* [...this.#untouched.splice(0), this.output.take()].filter(({ length }) => length > 0);
    const rejects = this.#rejects;
    if (rejects && !rejects.stream.write(rejects.rows.take()))
      await Promise.race([once(rejects.stream, 'drain'), rejects.sent]);
  }

  #rewrite(checker: Checker, table: OpenedTable): void {
    const { spec, output } = this;
    const { codec } = table;
    const names = checker.columns.map(({ name }) => name);
    const picked = spec.columns && !checker.hopeless ? placesOf(spec.columns, names, this.item.name) : undefined;
    const converter = spec.to && new Converter(spec.to, checker, table, output, csvLines(spec, this.context), picked);
    this.#converter = converter;
    if (!converter) output.add(codec.mark, true);
    if (spec.rejects && this.#mode === 'set-aside') {
      const stream = new PassThrough({ highWaterMark: 256 * KiB }).on('error', () => {});
      const sent = this.context.sendAside(
        { kind: 'file', path: spec.rejects },
        { name: baseName(spec.rejects), read: () => stream },
      );
      // It is awaited at the next write, or at the end.
      sent.catch(() => {});
      this.#rejects = { rows: new RowChunks(), stream, sent };
      this.#rejects.rows.add(codec.mark);
    }
    checker.listener = (kind: RowKind, bytes, start, end) => {
      const original = () => codec.restore(bytes.subarray(start, end));
      const setAside = kind === 'bad' && this.#mode === 'set-aside';
      if (setAside || kind === 'above') this.#rejects?.rows.add(original());
      if (setAside) return;
      if (converter) converter.row(kind);
      else output.add(original(), kind === 'above');
    };
  }
}
