import { type ErrorCode, type Problem, SluiceError } from '../../../shared/errors';
import type { DestinationSpec } from '../../../shared/job/endpoints';
import { formatCount } from '../../../shared/units';
import type { Destination, Entry, Item, Outcome, Source, StepContext } from '../contracts';
import { openDestination } from '../endpoints/registry';
import { createStage } from '../stages/registry';
import { StartOver } from '../stream/retry';
import { OWN_DESTINATION } from './cleanup';
import { Courier, type Parcel } from './courier';
import { Lanes } from './lanes';
import { cameFromUpstream, metered } from './metering';
import { ProgressMeter } from './progress';
import { checkpointScope, type ItemRecord, type RunOrder } from './protocol';
import type { MeteredContext, Scope } from './scope';
import { listMeasured, openSources } from './sources';

/** The destination's errors that concern one item. Any other would meet the next item too. */
const ITEM_ERRORS: ErrorCode[] = [
  'already-exists',
  'unsafe-name',
  'too-large',
  'rejected',
  'file-error',
  'checksum-mismatch',
];

/** One pass of a job: source, stages and destination wired together, and every item taken through them. */
export class Pipeline {
  readonly meter: ProgressMeter;
  /** An item asked to be sent again from zero, so another pass is needed. */
  startOver = false;
  readonly #contexts: MeteredContext[];
  readonly #lanes: Lanes;
  readonly #asides: Promise<Parcel>[] = [];
  #courier: Courier | undefined;
  #firstFailure: Problem | undefined;
  /** No item was ever begun, so none need be looked up. */
  #firstPass = false;

  constructor(
    private readonly order: RunOrder,
    private readonly scope: Scope,
    private readonly mayStartOver: (key: string) => boolean,
  ) {
    const { plan } = order;
    this.#lanes = new Lanes(scope.account, plan.memory, plan.lanes);
    const last = plan.steps.length - 1;
    // The limits count bytes where they cross a network, and at the destination of a job that has none.
    const paced = {
      0: plan.remoteSource ? 'down' : undefined,
      [last]: plan.destination.remote || !plan.remoteSource ? 'up' : undefined,
    } as const;
    this.#contexts = plan.steps.map(({ memory }, index) =>
      scope.step({
        name: `step ${index}`,
        reserved: () => memory * this.#lanes.reserved,
        paced: paced[index],
        sendAside: (destination, item) => this.#sendAside(destination, item),
      }),
    );
    this.meter = new ProgressMeter(plan, scope, this.#contexts);
  }

  get keptProgress(): boolean {
    return this.#courier?.keptProgress ?? false;
  }

  async run(): Promise<void> {
    try {
      await this.#deliverAll();
      while (!this.startOver && this.#asides.length > 0) await (await this.#asides.shift())?.commit();
    } catch (error) {
      this.scope.abort(error);
      throw error;
    } finally {
      for (const aside of this.#asides)
        await aside.then(
          (parcel) => parcel.abandon(undefined),
          () => {},
        );
    }
  }

  #context(index: number): StepContext {
    return this.#contexts.at(index) as StepContext;
  }

  async #deliverAll(): Promise<void> {
    const { spec, plan } = this.order;
    const { signal } = this.scope;
    // An endless source may list an item again within one pass.
    this.#firstPass = !plan.flow.endless && !(await this.scope.host.ledger.hasItems());
    const source = await openSources(spec, this.#context(0));
    const destination = await openDestination(spec.destination, this.#context(-1));
    const many = plan.independentItems ? source.many : plan.flow.many !== 'no';
    const courier = new Courier(
      {
        spec: spec.destination,
        destination,
        place: plan.to,
        onConflict: spec.options.onConflict ?? 'fail',
        replayable: plan.flow.replayable,
        nameFor: await this.#naming(source, destination, many),
        meter: this.meter,
      },
      this.scope,
    );
    this.#courier = courier;

    let entries = listMeasured(source, (total) => (this.meter.total = total));
    for (const [index, link] of this.meter.links.entries()) {
      entries = metered(entries, link, plan.linkBytes, signal);
      const stage = spec.stages[index];
      const input = plan.inputs[index];
      if (stage && input) entries = (await createStage(stage, input, this.#context(index + 1)))(entries);
    }
    try {
      for await (const entry of entries) {
        await this.#lanes.start((leaveLane) =>
          this.#deliver(entry, courier, many, leaveLane).catch((error: unknown) => this.scope.abort(error)),
        );
        if (signal.aborted || this.startOver) break;
      }
    } catch (error) {
      this.scope.abort(error);
    }
    await this.#lanes.drain();
    signal.throwIfAborted();
    this.#throwIfItemsFailed();
  }

  /** As `cp -r` does: into a folder under their own names, and a folder copied to a new name takes that name. */
  async #naming(source: Source, destination: Destination, many: boolean): Promise<(item: Item) => string> {
    const { destination: traits } = this.order.plan;
    if (many && !traits.takesMany) {
      throw new SluiceError(
        'unsupported-combination',
        `The source is a folder, but ${traits.place} takes only one file. Zip it, or choose a folder.`,
      );
    }
    if (!many) return (item) => (destination.isFolder ? item.name : '');
    // The first run makes the folder, so later runs could not tell that it was new.
    const { state } = this.#context(-1);
    const wasFolder = (await state.get<boolean>('was-folder')) ?? destination.isFolder;
    await state.set('was-folder', wasFolder);
    const prefix = `${source.root}/`;
    if (wasFolder || source.root === undefined) return (item) => item.name;
    return ({ name }) => (`${name}/`.startsWith(prefix) ? name.slice(prefix.length) : name);
  }

  async #deliver(entry: Entry, courier: Courier, many: boolean, leaveLane: () => void): Promise<void> {
    let outcome: Outcome = 'failed';
    let record: ItemRecord | undefined;
    let item: Item | undefined;
    let atDestination = false;
    const result: { name?: string; error?: unknown } = {};
    try {
      this.scope.signal.throwIfAborted();
      record = this.#firstPass ? undefined : await this.scope.host.ledger.findItem(entry.key);
      if (record && (await courier.isDelivered(record, entry.validator, this.order.plan.finishable))) {
        this.meter.earlier += record.bytes;
        this.meter.items.done++;
        outcome = 'skipped';
        return;
      }
      item = await entry.load();
      atDestination = true;
      if (item.folder) await courier.makeFolder(item);
      const parcel = item.folder ? undefined : await courier.send(entry.key, item, record);
      result.name = parcel?.name;
      // A local commit only waits for the disk and the database.
      if (!this.order.plan.destination.remote) leaveLane();
      outcome = (await parcel?.commit()) ?? 'done';
      if (!item.folder) this.meter.items[outcome]++;
    } catch (error) {
      result.error = error;
      // Some destinations can tell that a name is taken only by refusing the write.
      if (
        error instanceof SluiceError &&
        error.code === 'already-exists' &&
        this.order.spec.options.onConflict === 'skip'
      ) {
        outcome = 'skipped';
        this.meter.items.skipped++;
        await this.scope.host.ledger.settleItem(entry.key, { name: entry.name, state: outcome, bytes: 0 });
        return;
      }
      await this.#itemFailed(
        entry,
        error,
        many && (this.order.plan.serves || !atDestination || cameFromUpstream(error) || isItemError(error)),
      );
    } finally {
      await item?.close?.();
      await entry.settled?.(outcome, result);
    }
  }

  async #itemFailed(entry: Entry, error: unknown, alone: boolean): Promise<void> {
    const { plan } = this.order;
    const { ledger } = this.scope.host;
    if (this.scope.signal.aborted) return;
    const problem = this.scope.problemOf(error);
    if (error instanceof StartOver && plan.destination.atomic && plan.flow.replayable && this.mayStartOver(entry.key)) {
      this.scope.log(`${problem.message} Starting it again from zero.`, 'warning');
      this.startOver = true;
      if (!plan.independentItems || plan.flow.endless) this.scope.abort(error);
      return;
    }
    if (alone && plan.independentItems) {
      this.#firstFailure ??= problem;
      this.scope.log(problem.message, 'warning');
    } else this.scope.abort(error);
    this.meter.items.failed++;
    const record = await ledger.findItem(entry.key);
    await ledger.settleItem(entry.key, { name: entry.name, bytes: 0, ...record, state: 'failed', error: problem });
  }

  #throwIfItemsFailed(): void {
    const first = this.#firstFailure;
    if (!first || this.startOver || this.order.plan.serves) return;
    const { done, skipped, failed } = this.meter.items;
    const count = `${failed} of ${formatCount(done + skipped + failed, 'file')} failed`;
    throw new SluiceError(
      first.code,
      `${count}; running the job again tries only ${failed === 1 ? 'that one' : 'those'}. ${first.message}`,
    );
  }

  async #sendAside(spec: DestinationSpec, item: Item): Promise<void> {
    const key = `aside ${this.#asides.length}`;
    const send = async (): Promise<Parcel> => {
      const { ledger } = this.scope.host;
      const destination = await openDestination(spec, this.scope.step({ name: key }));
      const onConflict = this.order.spec.options.onConflict ?? 'fail';
      const nameFor = () => (destination.isFolder ? item.name : '');
      const place = 'path' in spec ? spec.path : item.name;
      const record = await ledger.findItem(key);
      await ledger.setState(checkpointScope(key), OWN_DESTINATION, spec);
      return new Courier({ spec, destination, place, onConflict, replayable: false, nameFor }, this.scope).send(
        key,
        item,
        record?.state === 'done' ? record : undefined,
      );
    };
    const parcel = send();
    this.#asides.push(parcel);
    await parcel;
  }
}

function isItemError(error: unknown): boolean {
  return error instanceof SluiceError && ITEM_ERRORS.includes(error.code);
}
