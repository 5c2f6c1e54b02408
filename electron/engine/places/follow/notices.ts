import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { follow } from '../../../../shared/places/growing';
import { formatCount, formatSize } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { StartOver } from '../../common/stream/retry';
import type { Journal } from './journal';

const { onRewrite, rotatedIn, acceptGaps } = follow.options;
const ELSEWHERE = advise.give(rotatedIn, { lead: 'If rotated files go to another folder, name it' });
const AS_LOG = advise.set(onRewrite, { lead: 'If it is a log,', to: ['append'] });
const AS_EXPORT = advise.set(onRewrite, { lead: 'If it is an export that was written again,', to: ['restart'] });

/** What the user is told of a followed file. A gap is remembered, and fails the job when it ends. */
export class Notices {
  readonly #path: string;

  constructor(
    private readonly spec: SourceOf<'follow'>,
    private readonly journal: Journal,
    private readonly context: StepContext,
  ) {
    this.#path = spec.path;
  }

  get shortfall(): SluiceError | undefined {
    const { gaps } = this.journal.saved;
    if (!gaps || this.spec.acceptGaps) return undefined;
    const more = gaps.count > 1 ? ` There are ${formatCount(gaps.count, 'gap')} in all.` : '';
    return new SluiceError('source-changed', gaps.first + more, {
      advice: [advise.add(acceptGaps, { purpose: 'to end the job without what is missing' })],
    });
  }

  rotated(mayBeExport = false): void {
    const message = `${this.#path} was rotated. The old file is read to its end, and then the new one.`;
    if (mayBeExport) this.context.log({ message, advice: [AS_EXPORT] }, 'warning');
    else this.context.log(message);
  }

  startsWithHole(length: number): void {
    this.context.log(
      `${this.#path} starts with ${formatSize(length)} of zero bytes, as a log does that was truncated under its writer. They are left out.`,
      'warning',
    );
  }

  takenAsLog(moved: boolean): void {
    const unseen = moved ? '' : ' Lines written since the last look, if any, went with the truncation.';
    const message = `${this.#path} was ${moved ? 'replaced' : 'truncated'}, and no rotated copy was found. It is taken as a log: what it holds now is added to what was captured.${unseen}`;
    if (this.spec.onRewrite) this.context.log(message);
    else this.context.log({ message, advice: moved ? [AS_EXPORT] : [AS_EXPORT, ELSEWHERE] }, 'warning');
  }

  repeats(length: number): void {
    const message = `${this.#path} now starts with the last ${formatCount(length, 'byte')} that were captured, as a trimmed log does. They are not sent again.`;
    const advice = [advise.set(onRewrite, { lead: 'If they are new lines,', to: ['append'] })];
    this.context.log({ message, advice }, 'warning');
  }

  /** No reader can be sure to see these, and no file has them. */
  droppedByRotation(length: number): void {
    this.#breakLine();
    this.context.log(
      `Rotation dropped ${formatCount(length, 'byte')} of ${this.#path}, written between its copy and its truncation. Rotating by renaming loses nothing.`,
      'warning',
    );
  }

  mayLack(): void {
    this.gap(
      `Lines of ${this.#path} may be missing: it was truncated, replaced or removed while Sluice was not looking, and no rotated file goes on from what had been read.`,
    );
  }

  lacks(length: number): void {
    this.gap(
      `The copy of ${this.#path} lacks at least ${formatCount(length, 'byte')}: the log was truncated or removed first, and no rotated file has them.`,
    );
  }

  gap(message: string): void {
    const { saved } = this.journal;
    saved.gaps = { first: saved.gaps?.first ?? message, count: (saved.gaps?.count ?? 0) + 1 };
    this.#breakLine();
    this.context.log({ message, advice: [ELSEWHERE] }, 'warning');
  }

  folderGone(): SluiceError {
    return new SluiceError('disk-unavailable', `The folder of ${this.#path} is gone. Put it back and resume.`, {
      advice: [advise.add(acceptGaps, { lead: 'If it is gone for good,' })],
    });
  }

  rewritten(mayStartOver: boolean): SluiceError {
    const message = `${this.#path} was written again from its start, and is taken as a new version of an export.`;
    const options = { advice: this.spec.onRewrite ? undefined : [AS_LOG] };
    return mayStartOver
      ? new StartOver('source-changed', message, options)
      : new SluiceError('source-changed', `${message} The pieces already sent are of its earlier content.`, options);
  }

  edited(mayStartOver: boolean): SluiceError {
    const message = `Bytes of ${this.#path} that were already sent have been changed.`;
    return new (mayStartOver ? StartOver : SluiceError)('source-changed', message);
  }

  #breakLine(): void {
    this.journal.saved.line &&= 'broken';
  }
}
