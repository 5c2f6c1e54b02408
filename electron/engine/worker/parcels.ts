import { ERROR_KINDS, SluiceError } from '../../../shared/errors';
import { isTaken } from '../common/conflict';
import type { Item, Result, Writer } from '../common/contracts';
import { bytesOf } from '../common/stream/chunks';
import { verified } from '../common/stream/digests';
import { Replay, StartOver } from '../common/stream/retry';
import { OWN_DESTINATION } from './cleanup';
import { lookAt } from './earlier-results';
import type { Original } from './hard-links';
import { cameFromUpstream } from './metering';
import { type Listed, type Placement, Placing } from './placing';
import { checkpointScope, FROM_KIN } from './protocol';
import type { Route } from './route';
import type { Safekeeping } from './safekeeping';
import { savedState } from './saved-state';
import type { Scope } from './scope';

/** An item that was sent but does not show yet. Exactly one of the two must be called. */
export interface Parcel {
  /** Under the destination. The commit may change it. */
  name: string;
  commit(): Promise<'done' | 'skipped'>;
  abandon(reason: unknown): Promise<void>;
  /** All that `Parcels.reopen` needs to stand for it, where that is plain data. */
  note(): ParcelNote | undefined;
}

type Sending = Extract<Placement, { action: 'send' }> & {
  /** What a writer has sent of it in this run. */
  sent?: { note: unknown; accepted: number; earlier: number };
};

export interface ParcelNote {
  entry: Listed;
  item: Pick<Item, 'name' | 'size' | 'validator' | 'contentType'>;
  placement: Sending | Exclude<Placement, Sending>;
}

function noteOf(
  { key, origin }: Listed,
  { name, size, validator, contentType }: Item,
  placement: ParcelNote['placement'],
): ParcelNote {
  return { entry: { key, origin }, item: { name, size, validator, contentType }, placement };
}

/** Sends and verifies items whose names are chosen. Their parcels commit and record the result, or clear up. */
export class Parcels {
  /** Some item's bytes were kept for a later run. */
  keptProgress = false;

  constructor(
    private readonly route: Route,
    private readonly scope: Scope,
    private readonly safekeeping: Safekeeping,
  ) {}

  async reopen({ entry, item: described, placement }: ParcelNote): Promise<Parcel> {
    const item = { ...described, read: () => bytesOf() };
    if (placement.action !== 'send') return this.unsent(entry, item, placement);
    let placing: Promise<Placing> | undefined;
    return this.transfer(
      entry,
      item,
      () => (placing ??= Placing.of(entry, item, this.route, this.scope)),
      placement,
      true,
    );
  }

  unsent(entry: Listed, item: Item, placement: Exclude<Placement, Sending>): Parcel {
    const { name } = placement;
    const commit = async () => {
      if (placement.action === 'keep') return this.#settle(entry, item, name, placement.record.bytes, placement.record);
      await this.scope.host.ledger.settleItem(entry.key, { name, state: 'skipped', bytes: 0 });
      return 'skipped' as const;
    };
    return { name, commit, abandon: async () => {}, note: () => noteOf(entry, item, placement) };
  }

  async #settle(entry: Listed, { validator }: Item, name: string, bytes: number, result: Result) {
    const { key, origin } = entry;
    const { identity, output: given } = result;
    // A server's address for an upload may start with the link that the user gave, token and all.
    const isShown = (secret: string) => this.route.place.includes(secret);
    const output = given && /^https?:/.test(given) ? this.scope.withoutOwnSecrets(given, isShown) : given;
    const { site } = this.route.destination;
    this.route.updating?.delivered(entry, { validator }, name, identity);
    await this.scope.host.ledger.settleItem(key, {
      name,
      state: 'done',
      bytes,
      validator,
      output,
      identity,
      origin,
      site,
    });
    return 'done' as const;
  }

  async transfer(
    entry: Listed,
    item: Item,
    placingOf: () => Promise<Placing>,
    placement: Sending,
    held: boolean,
    original?: Original,
  ): Promise<Parcel> {
    const { name, replace, unfinished, sent: before } = placement;
    const { destination, meter, replayable, onConflict, spec } = this.route;
    const { signal } = this.scope;
    const checkpoint = savedState(
      this.scope.host.ledger,
      checkpointScope(entry.key),
      unfinished || before !== undefined,
    );
    const counted = { accepted: before?.accepted ?? 0, earlier: before?.earlier ?? 0 };
    const bytes = () => counted.accepted + counted.earlier;
    const accepted = (count: number, earlier?: boolean) => {
      counted[earlier ? 'earlier' : 'accepted'] += count;
      if (meter) meter[earlier ? 'earlier' : 'accepted'] += count;
    };
    let writer: Writer | undefined;
    let committing = false;

    const abandon = async (reason: unknown): Promise<void> => {
      const { worthKeeping } = (await writer?.close()) ?? { worthKeeping: unfinished };
      // A commit that was cut off for another item's failure may have landed, and only its checkpoint could tell.
      const mayHaveLanded = committing && signal.aborted;
      const resumable =
        reason instanceof SluiceError &&
        ((mayHaveLanded && reason.code !== 'cancelled') ||
          ((reason instanceof Replay || !(reason instanceof StartOver)) && ERROR_KINDS[reason.code].keepsProgress));
      const kept = (await this.safekeeping.keeps(entry.key, reason)) || (worthKeeping && resumable);
      this.keptProgress ||= kept;
      if (kept) return;
      await this.#discard(entry.key);
      accepted(-counted.accepted);
      accepted(-counted.earlier, true);
    };
    /** Some destinations can tell that a name is taken only by refusing the write. */
    const giveUp = async (error: unknown): Promise<Parcel> => {
      const reason: unknown = signal.aborted ? signal.reason : error;
      await abandon(reason);
      // A second output's name may be taken too, and that comes out of the item.
      if (!isTaken(reason) || cameFromUpstream(reason)) throw reason;
      if (onConflict === 'skip') {
        if ((await lookAt(destination, name)) === undefined)
          throw new SluiceError('bad-reply', `${item.name} was refused as already there, but nothing has its name.`);
        if (meter) meter.passedOver += item.size ?? 0;
        return this.unsent(entry, item, { action: 'skip', name });
      }
      const placing = await placingOf();
      if (onConflict !== 'rename' || !placing.canNumber || !replayable) throw reason;
      await placing.nextFreeName();
      throw new StartOver(reason.code, `The name of ${item.name} was taken meanwhile.`);
    };

    try {
      if (unfinished && !before) await checkpoint.set(FROM_KIN, undefined);
      if (!meter) await checkpoint.set(OWN_DESTINATION, spec);
      const delivery = { item, name, replayable, replace, held, checkpoint, accepted };
      writer = await destination.open({ ...delivery, sent: before?.note, original: original?.name });
      await writer.send();
      await this.#verify(item, writer, bytes());
      await this.safekeeping.requireWhole(entry.key);
    } catch (error) {
      return giveUp(error);
    }

    const sent = writer;
    const commitUnderFreeName = async (): Promise<Result> => {
      for (;;) {
        try {
          signal.throwIfAborted();
          committing = true;
          return await sent.commit(parcel.name);
        } catch (error) {
          if (!isTaken(error) || onConflict !== 'rename' || !destination.namesLate) throw error;
          const placing = await placingOf();
          if (!placing.canNumber) throw error;
          parcel.name = await placing.nextFreeName();
        }
      }
    };
    const parcel: Parcel = {
      name,
      abandon,
      note() {
        const note = sent.note?.();
        return note === undefined ? undefined : noteOf(entry, item, { ...placement, sent: { note, ...counted } });
      },
      commit: () =>
        commitUnderFreeName().then(
          async (result) => {
            await sent.close();
            await original?.linked?.(result);
            return this.#settle(entry, item, parcel.name, bytes(), result);
          },
          async (error: unknown) => (await giveUp(error)).commit(),
        ),
    };
    return parcel;
  }

  async #verify(item: Item, writer: Writer, bytes: number): Promise<void> {
    // Whatever went wrong before this point, a result of the wrong length is never committed.
    if (item.size !== undefined && bytes + (writer.pending ?? 0) !== item.size) {
      throw new SluiceError(
        'source-changed',
        `${item.name} did not have the ${item.size} bytes that its source stated, so nothing was committed.`,
      );
    }
    if (!item.digests?.length || !writer.readBack) return;
    if (item.mend && writer.correct) return item.mend({ read: writer.readBack, correct: writer.correct.bind(writer) });
    for await (const _chunk of verified(writer.readBack(), item.digests, item.name)) this.scope.signal.throwIfAborted();
  }

  async #discard(key: string): Promise<void> {
    await this.safekeeping.drop(key).catch((error: unknown) => {
      this.scope.log(
        `What was sent could not be cleared; cancel the job to try again. ${this.scope.problemOf(error).message}`,
        'warning',
      );
    });
  }
}
