import { SluiceError } from '../../../shared/errors';
import type { ConflictPolicy } from '../../../shared/job/options';
import { type DestinationSpec, destinationTraits } from '../../../shared/places';
import type { Destination, Item } from '../common/contracts';
import { openDestination } from '../places/registry';
import { Courier } from './courier';
import type { Parcel } from './parcels';
import type { Route } from './route';
import type { Scope } from './scope';

/** A job's second outputs, such as rejected rows. They are committed after its own, and only if those all succeed. */
export class Asides {
  readonly #parcels: Promise<Parcel>[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly policy: ConflictPolicy,
  ) {}

  /** `main` is the job's own destination. */
  async send(spec: DestinationSpec, item: Item, main: Destination | undefined): Promise<void> {
    const parcel = this.#send(`aside ${this.#parcels.length}`, spec, item, main);
    this.#parcels.push(parcel);
    await parcel;
  }

  async commit(): Promise<void> {
    while (this.#parcels.length > 0) await (await this.#parcels.shift())?.commit();
  }

  async abandon(): Promise<void> {
    for (const outcome of await Promise.allSettled(this.#parcels.splice(0)))
      if (outcome.status === 'fulfilled') await outcome.value.abandon(undefined);
  }

  async #send(key: string, spec: DestinationSpec, item: Item, main: Destination | undefined): Promise<Parcel> {
    const { scope } = this;
    const { place } = destinationTraits(spec);
    const destination = await openDestination(spec, scope.step({ name: key }));
    const nameInMain = destination.location === undefined ? undefined : main?.nameAt?.(destination.location);
    if (nameInMain !== undefined && (await scope.host.ledger.findOutput(nameInMain)))
      throw new SluiceError(
        'unsupported-combination',
        `${place} would be both the result and its rejects. Choose another name.`,
      );
    // Passing over it would lose the rows that were taken out of the result.
    const onConflict = this.policy === 'skip' ? 'fail' : this.policy;
    const nameFor = () => (destination.isFolder ? item.name : '');
    const rules = {
      onConflict,
      replayable: false,
      feed: false,
      mustRead: true,
      bounds: { confined: false, sources: [], sourceLinks: [] },
    };
    // A disk that ignores case may take its name for the result's, which is committed first.
    const route: Route = { spec, destination, place, nameFor, ...rules, overwrites: () => 'what-was-there' };
    const courier = new Courier(route, scope);
    return courier.send({ key }, item, await courier.recall({ key }));
  }
}
