import { appendFileSync, createReadStream, existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { StepMemory } from '../../../common/contracts';
import type { Schema } from '../schema/compile';
import { type Findings, quoted } from './findings';
import { KeyStore } from './key-store';

const DEFERRED_BATCH = 1000;

/** A field's value in one row: null if missing, undefined if it was not of its type. */
export type RowValues = (string | null | undefined)[];

type Deferred = [foreignKey: number, key: string, row: number, line: number, shown: string];

/** Unique, primary and foreign keys across all the rows of a file. */
export class Keys {
  readonly #unique: KeyStore[];
  readonly #referenced: KeyStore[];
  readonly #deferredFile: string;
  #deferred: Deferred[] = [];

  /** `columnOf` gives a field's column in the file, from 1. With `onlyGoodRows`, a row that is set aside takes no key. */
  constructor(
    private readonly schema: Schema,
    private readonly findings: Findings,
    private readonly columnOf: (field: number) => number,
    private readonly onlyGoodRows: boolean,
    folder: string,
    memory: StepMemory,
  ) {
    this.#unique = schema.keys.map((_, index) => new KeyStore(folder, `unique-${index}`, memory));
    this.#referenced = schema.foreignKeys.map((_, index) => new KeyStore(folder, `referenced-${index}`, memory));
    this.#deferredFile = join(folder, 'deferred');
  }

  check(values: RowValues): void {
    const { schema, findings, onlyGoodRows } = this;
    const keys = schema.keys.map(({ fields }) => this.#keyOf(fields, values));
    for (const [index, { kind, fields }] of schema.keys.entries()) {
      const [key, store] = [keys[index], this.#unique[index] as KeyStore];
      if (kind === 'primary' && fields.some((field) => values[field] === null))
        findings.error('primary-key', undefined, () => `has no value for its primary key, ${this.#namesOf(fields)}`);
      const earlier = key === undefined ? undefined : onlyGoodRows ? store.get(key) : store.add(key, findings.row);
      if (earlier === undefined) continue;
      const column = kind === 'unique' ? this.columnOf(fields[0] ?? 0) : undefined;
      findings.error(kind === 'primary' ? 'primary-key' : 'unique-error', column, () =>
        column
          ? `is already in row ${earlier}, but must be unique`
          : `has the same ${this.#namesOf(fields)} as row ${earlier}: ${this.#shown(fields, values)}`,
      );
    }
    if (onlyGoodRows && findings.rowIsBad) return;
    if (onlyGoodRows)
      for (const [index, key] of keys.entries()) if (key !== undefined) this.#unique[index]?.add(key, findings.row);
    for (const [index, { fields, references }] of schema.foreignKeys.entries()) {
      const [offered, wanted, store] = [
        this.#keyOf(references, values),
        this.#keyOf(fields, values),
        this.#referenced[index] as KeyStore,
      ];
      if (offered !== undefined) store.add(offered, findings.row);
      // The row that it refers to may still come.
      if (wanted !== undefined && store.get(wanted) === undefined)
        this.#defer([index, wanted, findings.row, findings.line, this.#shown(fields, values)]);
    }
  }

  /** Reports the references that no row of the whole file met. */
  async finish(signal: AbortSignal): Promise<void> {
    const judge = ([index, key, row, line, shown]: Deferred) => {
      const { fields = [], references = [] } = this.schema.foreignKeys[index] ?? {};
      if (this.#referenced[index]?.get(key) !== undefined) return;
      this.findings.beginRow(row, line);
      this.findings.error(
        'foreign-key',
        undefined,
        () => `has the ${this.#namesOf(fields)} ${shown}, but no row has that ${this.#namesOf(references)}`,
      );
    };
    for await (const batch of existsSync(this.#deferredFile)
      ? createInterface(createReadStream(this.#deferredFile))
      : []) {
      signal.throwIfAborted();
      (JSON.parse(batch) as Deferred[]).forEach(judge);
    }
    this.#deferred.forEach(judge);
  }

  close(): void {
    for (const store of [...this.#unique, ...this.#referenced]) store.close();
  }

  #defer(reference: Deferred): void {
    if (this.#deferred.push(reference) >= DEFERRED_BATCH)
      appendFileSync(this.#deferredFile, `${JSON.stringify(this.#deferred.splice(0))}\n`);
  }

  #keyOf(fields: number[], values: RowValues): string | undefined {
    const parts: string[] = [];
    for (const field of fields) {
      const value = values[field];
      if (typeof value !== 'string') return undefined;
      parts.push(this.schema.fields[field]?.type.key?.(value) ?? value);
    }
    return parts.length === 1 ? parts[0] : JSON.stringify(parts);
  }

  #namesOf(fields: number[]): string {
    return fields.map((field) => this.schema.fields[field]?.name).join(' and ');
  }

  #shown(fields: number[], values: RowValues): string {
    return fields.map((field) => quoted(values[field] ?? '')).join(', ');
  }
}
