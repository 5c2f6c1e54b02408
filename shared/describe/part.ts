/** What a place and a step are, as plain data. */
import type { FolderAbilities } from '../folders';
import type { DestinationTraits, SourceTraits, StageTraits } from '../job/traits';
import type { Condition, Option, Options, Section, Values, ValueTypes } from './option';

/**
 * Switches that share this object are rivals in the form, which shows them as a menu if it has a label. On the command
 * line, switches written as `--upload tus` are the values of one flag.
 */
export interface Menu {
  label?: string;
  help?: string;
}

/** A way to ask for a part. */
export interface Switch<Spec = object> extends Option {
  /** The options that it sets. A switch that takes a value sets those in the value. */
  sets?: Partial<Spec>;
  menu?: Menu;
  /** Its label among the common steps at the top of the form. */
  chip?: string;
}

/** The rest of the job, as a part sees it while the job is put together. */
export interface Surroundings {
  /** The destination's name, without the ending of a packed file. */
  target: string;
  has(option: Option): boolean;
  /** Whether another part that was asked for has this option too. */
  sourceTakes(option: Option): boolean;
  stepTakes(option: Option): boolean;
}

export interface Part<Kind extends string = string, O extends Options = Options> {
  /** Its name in job files. */
  kind: Kind;
  label: string;
  /** By default its options stand under its label. */
  section?: Section;
  switches?: readonly Switch<NoInfer<Values<O>>>[];
  options: O;
  /** It makes records, whose first lines the form offers to show. */
  makesRecords?: true;
  /** Where the job should hold something other than what was given. Undefined: the job needs no such part after all. */
  takes?(given: Partial<Values<O>>, job: Surroundings): Partial<Values<O>> | undefined;
}

/** How a place is typed. Of the places that share this object, the first in the list is what it means by itself. */
export interface Address<Spec> {
  /** For help and messages. */
  written: string;
  /** How it starts, or all that it is. A local path has neither: it is whatever is nothing else. */
  schemes?: readonly string[];
  exactly?: readonly string[];
  read(text: string): Partial<Spec>;
  write(spec: Spec): string;
}

export interface SecretField {
  /** With none, it can be given only in the environment. */
  label?: string;
  /** It is asked for and kept only while the connection's fields are so. */
  when?: Condition;
  /** Spaces at its ends count, as they may in a password. Around a key they are left over from pasting. */
  verbatim?: true;
  /** The problem to report if it is then not given. */
  missing?: string;
}

export interface ConnectionField extends Option {
  /** Its choices are the place's entries in the dialog's Service menu. */
  namesService?: true;
  /** An example for each service. */
  examples?: Record<string, string | undefined>;
  /** Browsing starts in this folder. */
  top?: true;
}

type ConnectionFields = Record<string, ConnectionField>;
type SecretFields = Record<string, SecretField>;

/** What a saved connection to a place holds. */
export interface ConnectionDescription<Spec = object, Fields = ConnectionFields, Secrets = SecretFields> {
  fields: Fields;
  secrets: Secrets;
  /** One secret is enough, and the user chooses which. A field's `when` knows that choice as `signIn`. */
  oneSecret?: true;
  /** The place at a path, which follows `NAME:` or comes from a listing. */
  read(path: string): Partial<Spec>;
  /** Throws for a path that nobody should have typed. */
  checkTyped?(path: string): void;
}

/** The key `connection` is kept for this option, which every place with saved connections has. */
export const CONNECTION = { type: 'text' } as const satisfies Option;

/** The type parameters only record which parts a description declares. Writing one needs none of them. */
export interface Place<
  Kind extends string = string,
  O extends Options = Options,
  Reads = SourceTraits,
  Writes = DestinationTraits,
  Fields = ConnectionFields,
  Secrets = SecretFields,
  Folders = FolderAbilities,
> extends Part<Kind, O> {
  address?: Address<NoInfer<Values<O>>>;
  source?(spec: Values<O>): Reads;
  destination?(spec: Values<O>): Writes;
  connection?: ConnectionDescription<NoInfer<Values<O>>, Fields, Secrets>;
  folders?: Folders;
}

export interface Step<Kind extends string = string, O extends Options = Options> extends Part<Kind, O> {
  /** Of the names of the files that it packs into. */
  endings?: readonly string[];
  traits(spec: Values<O>): StageTraits;
}

/** These two only keep a description's exact type, from which those of jobs are worked out. */
export const place = <
  const Kind extends string,
  const O extends Options,
  Reads extends SourceTraits = never,
  Writes extends DestinationTraits = never,
  const Fields extends ConnectionFields = never,
  const Secrets extends SecretFields = never,
  Folders extends FolderAbilities = never,
>(
  description: Place<Kind, O, Reads, Writes, Fields, Secrets, Folders>,
) => description;

export const step = <const Kind extends string, const O extends Options>(description: Step<Kind, O>) => description;

/** A part as a job holds it. */
export type SpecOf<P> = P extends { kind: infer Kind; options: infer O extends Options }
  ? { kind: Kind } & Values<O>
  : never;

type Declared<T> = T extends (spec: never) => infer Traits ? Traits : T extends { fields: infer Fields } ? Fields : T;

/** Those of the places that declare this. */
export type Having<P, Key extends 'source' | 'destination' | 'connection' | 'folders'> = P extends {
  [_ in Key]?: unknown;
}
  ? [Declared<NonNullable<P[Key]>>] extends [never]
    ? never
    : P
  : never;

/** The keys and values of a part's options of one type, where the job has them. */
export function valuesOfType<Type extends keyof ValueTypes>(
  { options }: Pick<Part, 'options'>,
  spec: object,
  type: Type,
): [key: string, value: ValueTypes[Type]][] {
  const found: [string, ValueTypes[Type]][] = [];
  for (const key in options) {
    const value = options[key]?.type === type ? (spec as Record<string, ValueTypes[Type]>)[key] : undefined;
    if (value !== undefined) found.push([key, value]);
  }
  return found;
}
