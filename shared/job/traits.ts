/** What each part of a job declares about itself. `plan.ts` decides from these alone whether a job can work. */

/** What is known, before a byte moves, of the items that flow out of a step. */
export interface Flow {
  /** `maybe`: it shows only once the source is opened. */
  many: 'yes' | 'no' | 'maybe';
  /** The length can be known before the bytes are read. */
  sized: boolean;
  /** Any range can be read, in any order. */
  seekable: boolean;
  /** A second run can produce the same bytes again. */
  replayable: boolean;
  /** New items keep coming until the job is told to finish. */
  endless: boolean;
}

export const streamed = (input: Flow): Flow => ({ ...input, sized: false, seekable: false });

interface StepTraits {
  /** Bytes reserved for each item in flight, beyond the small queue after every step. */
  memory: number;
  /** It can keep a symbolic link as one. */
  takesLinks?: boolean;
}

interface EndTraits extends StepTraits {
  /** Its name in the flow view. */
  label: string;
  /** Others connect to it, and one of them failing does not fail the job. */
  serves?: boolean;
  /** What the user should know before starting. */
  notices?: string[];
}

export interface SourceTraits extends EndTraits {
  /** For a source whose items come many at a time and slowly: how many, and the queue that each gets. */
  crowd?: { lanes: number; linkBytes: number };
  flow: Flow;
  remote: boolean;
  /** The place as people see it, with no secret. */
  place: string;
  /** The job's title when this is its only source. */
  title: string;
  /** Keeps going until an end condition holds or Finish is pressed. */
  finishable?: boolean;
  /** Tied to the process that started the job, as standard input is. */
  terminalOnly?: boolean;
  /** A job can name it only once. */
  single?: boolean;
  /** A destination that serves can give it to whoever asks. */
  canBeServed?: boolean;
}

export interface StageTraits extends StepTraits {
  /** Each item is handled alone, so items may run side by side and one may fail without the rest. */
  oneToOne: boolean;
  /** It would wait for all items, so when they never end it takes each alone. */
  oneToOneIfEndless?: boolean;
  /** It makes many items of one, with no regard to the others. */
  unpacks?: boolean;
  /** It writes a second output. */
  writesAside?: boolean;
  /** A preview of the job's records runs it. */
  inPreview?: boolean;
  /** What the user should know before starting, if the source is remote. */
  remoteNotice?: string;
  /** Why the stage cannot take this input, if it cannot. */
  refuses?(input: Flow): string | undefined;
  output(input: Flow): Flow;
}

export interface DestinationTraits extends EndTraits {
  remote: boolean;
  place: string;
  needsLength: boolean;
  /** The far end chooses which bytes it wants next. */
  needsRanges: boolean;
  takesMany: boolean;
  resumes: boolean;
  /** Nothing shows at the far end until the commit, so an item can be started over. */
  atomic: boolean;
  /** How many large items it takes at once from steps. Each has buffers at both, and the steps share the processor anyway. */
  largeStreams?: number;
  /** The last byte is the commit, which therefore cannot be held back. */
  showsWhenSent?: boolean;
  terminalOnly?: boolean;
}
