import type { JobOptions } from '../../../shared/job/options';
import type { Entry, StepContext } from './contracts';
import { nameMatcher } from './system/wildcards';

const MOST_ALTERNATIVES = 256;

/** `*.{jpg,png}` gives `*.jpg` and `*.png`. */
function alternatives(pattern: string): string[] {
  let patterns = [pattern];
  for (let before = 0; patterns.length > before && patterns.length < MOST_ALTERNATIVES; ) {
    before = patterns.length;
    patterns = patterns.flatMap((each) => {
      const [, start = '', choices, end = ''] = /^(.*?)\{([^{}]*,[^{}]*)\}(.*)$/s.exec(each) ?? [];
      return choices?.split(',').map((choice) => start + choice + end) ?? each;
    });
  }
  return patterns;
}

/** A name such as `report [1].pdf` also means itself. */
function matcherOf(part: string): (name: string) => boolean {
  const matches = nameMatcher(part);
  return (name) => name === part || matches(name);
}

type Rule = (segments: string[], isFolder: boolean) => boolean;

/** True for what the pattern names, and for all that lies in it. */
function ruleOf(pattern: string): Rule {
  const slashed = process.platform === 'win32' ? pattern.replaceAll('\\', '/') : pattern;
  const onlyFolders = /\/(\*\*)?$/.test(slashed);
  const parts = slashed
    .normalize('NFC')
    .replace(/(?<=.)\/(\*\*)?$/, '')
    .split('/')
    .filter((part) => part !== '' && part !== '.');
  const matchers = [...(/^\.?\//.test(slashed) ? [] : ['**']), ...parts].map((part) =>
    part === '**' ? undefined : matcherOf(part),
  );
  return (segments, isFolder) => {
    /** How many segments the parts so far may have taken. */
    let taken = [0];
    for (const matches of matchers) {
      const [least] = taken;
      if (least === undefined) return false;
      taken = matches
        ? taken
            .filter((count) => count < segments.length && matches(segments[count] as string))
            .map((count) => count + 1)
        : Array.from({ length: segments.length - least + 1 }, (_, more) => least + more);
    }
    return taken.some((count) => count < segments.length || isFolder || !onlyFolders);
  };
}

const rulesOf = (patterns: string[]) => [...new Set([...patterns, ...patterns.flatMap(alternatives)])].map(ruleOf);

/** Chooses files by their paths in a folder or an archive. */
export class Filter {
  readonly #included: Rule[];
  readonly #excluded: Rule[];

  /** Undefined if all is chosen. */
  static of({ include, exclude }: JobOptions): Filter | undefined {
    return include || exclude ? new Filter(include ?? [], exclude ?? []) : undefined;
  }

  /** For a source that can spare itself the folders that are left out. */
  static ofSource({ options, filtersMembers }: StepContext): Filter | undefined {
    return filtersMembers ? undefined : Filter.of(options);
  }

  private constructor(include: string[], exclude: string[]) {
    this.#included = rulesOf(include);
    this.#excluded = rulesOf(exclude);
  }

  /** For a folder: whether anything in it may be chosen. */
  admits(path: string, isFolder: boolean): boolean {
    const segments = path.normalize('NFC').split('/');
    return !this.#excluded.some((rule) => rule(segments, isFolder)) && (isFolder || this.#includes(segments, false));
  }

  /** The same for a name that starts with its source's folder. */
  admitsBelowRoot(name: string, isFolder: boolean): boolean {
    return !name.includes('/') || this.admits(name.slice(name.indexOf('/') + 1), isFolder);
  }

  /** Whether it is chosen for its own sake, as an empty folder must be. */
  chooses(path: string, isFolder: boolean): boolean {
    return this.admits(path, isFolder) && (!isFolder || this.#includes(path.normalize('NFC').split('/'), true));
  }

  #includes(segments: string[], isFolder: boolean): boolean {
    return this.#included.length === 0 || this.#included.some((rule) => rule(segments, isFolder));
  }
}

/** Passes over the entries that a filter does not choose. Their names start with `root`, if there is one. */
export async function* chosen(entries: AsyncIterable<Entry>, filter: Filter, root?: string): AsyncIterable<Entry> {
  for await (const entry of entries) {
    const path = root === undefined ? entry.name : entry.name.slice(root.length + 1);
    if (path === '' || entry.withdrawn || entry.unlisted || filter.chooses(path, entry.folder === true)) yield entry;
    else await entry.settled?.('skipped');
  }
}
