/** What an option is, as plain data. The schema, the flags, the form and the handling of its value all follow from it. */

/** The types of value, and what each is in a job. */
export interface ValueTypes {
  toggle: boolean;
  text: string;
  /** Of several lines. */
  longText: string;
  choice: string;
  names: string[];
  /** Wildcards, which may hold commas. */
  patterns: string[];
  count: number;
  /** Bytes, typed as `5M`. */
  size: number;
  /** Bytes a second. Typed as 0, it is no limit. */
  rate: number;
  /** Milliseconds, typed as `30s`. */
  duration: number;
  /** Milliseconds since 1970. */
  moment: number;
  byteRange: { first: number; last?: number };
  tableSchema: Record<string, unknown>;
  /** On this computer. It is made absolute before the job is stored. */
  localPath: string;
  /** An http(s) address that may hold no secret. */
  server: string;
  /**
   * A URL, http(s) unless it has a `pattern`. What looks like a password or a token in it is kept as a secret. An address
   * whose path may hold a `#` or a `?` is no URL: its place reads it into texts and a `secret`.
   */
  link: string;
  /** Several http(s) addresses, each treated as a `link`. */
  links: string[];
  /** `ALGORITHM:HEX`, typed in any of the forms that `readChecksum` takes. */
  checksum: string;
  /** Name to value. Those that may be secrets are kept as secrets. */
  headers: Record<string, string>;
  fields: Record<string, string>;
  /** Kept as a secret, whole. */
  secret: string;
}

export type Flag = `--${string}`;

export interface Section {
  /** In the command's help and in the docs. */
  heading?: string;
  /** The form's folded part that holds it. With none, it stands below its place. */
  fold?: string;
}

/** Other options of the same part, each with the values that it must have, or whether it must have one. */
export type Condition = Record<string, boolean | readonly string[]>;

export interface Option {
  type: keyof ValueTypes;
  required?: true;
  /** Of a number, or of a text's length. A number is at least 1, and a text not empty, unless `min` is 0. */
  min?: number;
  max?: number;
  pattern?: readonly [RegExp, problem: string];
  /** Each value, and its label. */
  choices?: Record<string, string>;
  /** What the engine takes when it is not given. */
  default?: string | number;
  /** The same in words, where it is no fixed value. */
  unset?: string;
  /** A toggle that is on in a new form. A job that lacks it still has it off. */
  ticked?: true;

  /** With neither a flag nor a label, it comes from the address or from a job file. Parts that have one flag share it. */
  flag?: Flag;
  shortFlag?: `-${string}`;
  /** What the help calls the flag's value, if not what its type does. */
  argument?: string;
  /** Flags that stand for one value. */
  shortcuts?: readonly { flag: Flag; help: string; value: unknown }[];
  help?: string;
  label?: string;
  example?: string;
  /** If not its part's. */
  section?: Section;

  /** Giving it asks for its part. */
  turnsOn?: true;
  /** The form shows it only then. */
  when?: Condition;
  /** It is left out of a part whose final values are not so. If no part keeps it, the form hides it and its flag is refused. */
  onlyWith?: Record<string, readonly string[]>;
  /** Other flags that the command line must be given with it, or must not. */
  needs?: Flag;
  excludes?: readonly Flag[];
  /** It may be given for a job in which no part takes it. */
  always?: true;
  /** The key of a later option that takes its values too. The form moves its value there if it can, and else hides it. */
  supersededBy?: string;
  /** Spaces count, and so does an empty text. */
  verbatim?: true;

  /** False: two jobs that differ only in this do the same work. */
  identity?: false;
  /** This local path is what a source reads, or what a destination or a step writes. */
  holdsData?: true;
}

export type Options = Record<string, Option>;

type ValueOf<O extends Option> = O extends { choices: infer Choices } ? keyof Choices : ValueTypes[O['type']];

/** The values of these options, as a job holds them. */
export type Values<O extends Options> = {
  -readonly [Key in keyof O as O[Key] extends { required: true } ? Key : never]: ValueOf<O[Key]>;
} & {
  -readonly [Key in keyof O as O[Key] extends { required: true } ? never : Key]?: ValueOf<O[Key]>;
};

/** What a user gave for a job, under each option's `nameOf`. */
export type Choices = Record<string, unknown>;

/** Its key among a user's choices, which are never stored. Empty for an option that nobody is asked for. */
export const nameOf = ({ flag, label }: Option): string => flag ?? label ?? '';

export function holds(condition: Condition | undefined, lookUp: (key: string) => unknown): boolean {
  return Object.entries(condition ?? {}).every(([key, wanted]) =>
    typeof wanted === 'boolean' ? Boolean(lookUp(key)) === wanted : wanted.some((value) => value === lookUp(key)),
  );
}
