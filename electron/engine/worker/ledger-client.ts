import { SluiceError } from '../../../shared/errors';
import type { Answer, Ledger, LedgerCall, RemoteLedger } from './protocol';

interface Pending {
  call: LedgerCall;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Sends ledger calls to the main thread in batches, so that many small files share one transaction. */
export class LedgerClient {
  #gathering: Pending[] = [];
  #nextBatch = 0;
  readonly #sent = new Map<number, Pending[]>();

  constructor(private readonly send: (batch: number, calls: LedgerCall[]) => void) {}

  for(taskId: string): RemoteLedger {
    const remote =
      <Name extends keyof Ledger>(method: Name) =>
      (...args: Parameters<Ledger[Name]>) =>
        this.#call({ taskId, method, args }) as Promise<ReturnType<Ledger[Name]>>;
    return {
      getState: remote('getState'),
      setState: remote('setState'),
      hasState: remote('hasState'),
      kinStates: remote('kinStates'),
      hasItems: remote('hasItems'),
      findItem: remote('findItem'),
      claimItem: remote('claimItem'),
      findOutput: remote('findOutput'),
      settleItem: remote('settleItem'),
      forgetItem: remote('forgetItem'),
      forgetSettled: remote('forgetSettled'),
      clearCheckpoint: remote('clearCheckpoint'),
      checkpointedItems: remote('checkpointedItems'),
    };
  }

  answer(batch: number, answers: Answer[]): void {
    const pending = this.#sent.get(batch) ?? [];
    this.#sent.delete(batch);
    answers.forEach((answer, index) => {
      if ('problem' in answer) pending[index]?.reject(SluiceError.from(answer.problem));
      else pending[index]?.resolve(answer.value);
    });
  }

  #call(call: LedgerCall): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#gathering.push({ call, resolve, reject }) === 1) setImmediate(() => this.#flush());
    });
  }

  #flush(): void {
    const batch = this.#nextBatch++;
    const pending = this.#gathering.splice(0);
    this.#sent.set(batch, pending);
    this.send(
      batch,
      pending.map(({ call }) => call),
    );
  }
}
