import type { Advice, Message } from './advice';

/** The button that a failure offers. */
export type Remedy = 'retry' | 'replace-link' | 'edit-connection' | 'choose-folder' | 'open-report' | 'edit-job';

export const EXIT = { done: 0, failed: 1, wrongCall: 2, invalidData: 3, interrupted: 130 } as const;

interface ErrorKind {
  exit: number;
  remedy: Remedy;
  /** What was sent before this failure is still good, so a later run may go on from it. */
  keepsProgress: boolean;
}

const wrongCall = { exit: EXIT.wrongCall, remedy: 'edit-job', keepsProgress: true } as const;
const invalidData = (remedy: Remedy) => ({ exit: EXIT.invalidData, remedy, keepsProgress: false });
const stopped = (remedy: Remedy) => ({ exit: EXIT.failed, remedy, keepsProgress: true });
const spoiled = (remedy: Remedy) => ({ exit: EXIT.failed, remedy, keepsProgress: false });

/** Scripts rely on these codes: add to them, never rename one. */
export const ERROR_KINDS = {
  'invalid-call': wrongCall,
  'invalid-job': wrongCall,
  'invalid-schema': wrongCall,
  'bad-query': wrongCall,
  'unsupported-combination': wrongCall,
  'unknown-job': wrongCall,
  'unknown-connection': { ...wrongCall, remedy: 'edit-connection' },
  'secret-missing': wrongCall,
  'budget-too-small': wrongCall,

  'invalid-csv': invalidData('open-report'),
  'invalid-archive': invalidData('edit-job'),
  'invalid-data': invalidData('edit-job'),
  'unsafe-name': invalidData('edit-job'),
  'checksum-mismatch': invalidData('retry'),

  'not-found': spoiled('edit-job'),
  'source-changed': spoiled('retry'),
  'already-exists': spoiled('choose-folder'),
  'too-large': spoiled('edit-job'),
  rejected: spoiled('edit-job'),

  'permission-denied': stopped('choose-folder'),
  'disk-full': stopped('retry'),
  'disk-unavailable': stopped('retry'),
  'file-error': stopped('retry'),
  'connection-refused': stopped('retry'),
  'connection-lost': stopped('retry'),
  'host-not-found': stopped('retry'),
  offline: stopped('retry'),
  stalled: stopped('retry'),
  'bad-certificate': stopped('edit-job'),
  'bad-credentials': stopped('edit-connection'),
  'name-unchecked': stopped('edit-job'),
  'link-dead': stopped('replace-link'),
  'server-busy': stopped('retry'),
  'server-error': stopped('retry'),
  'bad-reply': stopped('retry'),
  'job-busy': stopped('retry'),
  'program-missing': stopped('retry'),
  'cannot-listen': stopped('edit-job'),
  'database-damaged': stopped('retry'),
  'database-too-new': stopped('retry'),
  'worker-crashed': stopped('retry'),
  cancelled: spoiled('retry'),
  interrupted: { exit: EXIT.interrupted, remedy: 'retry', keepsProgress: true },
  internal: stopped('retry'),
} as const satisfies Record<string, ErrorKind>;

export type ErrorCode = keyof typeof ERROR_KINDS;

/** An error as it is stored, printed and sent between threads. */
export interface Problem extends Message {
  code: ErrorCode;
}

export class SluiceError extends Error implements Problem {
  override readonly name = 'SluiceError';
  readonly advice?: Advice[];

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions & Pick<Message, 'advice'>,
  ) {
    super(message, options);
    this.advice = options?.advice;
  }

  static from(problem: Problem): SluiceError {
    return new SluiceError(problem.code, problem.message, problem);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function toProblem(error: unknown): Problem {
  if (!(error instanceof SluiceError))
    return { code: 'internal', message: `Sluice met an unexpected error: ${messageOf(error)}` };
  const { code, message, advice } = error;
  return { code, message, ...(advice && { advice }) };
}
