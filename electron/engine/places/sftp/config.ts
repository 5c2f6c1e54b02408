/** OpenSSH's configuration, read by ssh's own rules. `Match exec` is never run. */
import { readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { codeOf, fileError } from '../../common/system/errors';
import { expandWildcards, nameMatcher } from '../../common/system/wildcards';

export interface Setting {
  name: string;
  /** The name in lower case. */
  keyword: string;
  values: string[];
  file: string;
}

const DEEPEST_INCLUDE = 16;
/** Where one of these may or may not hold, a guess could lead to the wrong server. */
const ROUTING = /^(hostname|port|user|proxy|hostkeyalias)/;

export const homeFolder = () => process.env.HOME || homedir();
export const withHome = (path: string) => path.replace(/^~(?=$|[\\/])/, homeFolder);
export const systemFolder = () =>
  process.platform === 'win32' ? join(process.env.ProgramData ?? 'C:\\ProgramData', 'ssh') : '/etc/ssh';

export function localUser(): string {
  try {
    return userInfo().username;
  } catch {
    // In a container, the user may have no entry.
    return process.env.USER ?? '';
  }
}

/** Empty if there is no such file. */
export function readIfThere(path: string): string {
  try {
    return readFileSync(path, 'utf8').replace(/^\ufeff/, '');
  } catch (error) {
    if (/^(ENOENT|ENOTDIR|EISDIR)$/.test(codeOf(error) ?? '')) return '';
    throw fileError(error, path, 'read');
  }
}

/** Only `*` and `?` are wild, and one pattern with `!` that fits overrules the others. */
export function fitsPatterns(patterns: string[], name: string): boolean {
  const fits = (pattern: string) => nameMatcher(pattern.replaceAll('[', '[[]'))(name);
  const isBarred = patterns.some((pattern) => pattern.startsWith('!') && fits(pattern.slice(1)));
  return !isBarred && patterns.some(fits);
}

const WORD = /(?:\\["'\\ ]|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s"'])+|["']/g;

/** Both kinds of quote group, a backslash escapes only what is special, and only a word can start a comment. */
function wordsOf(text: string): string[] | undefined {
  const words: string[] = [];
  for (const [word] of text.matchAll(WORD)) {
    if (word.startsWith('#')) break;
    if (/^["']$/.test(word)) return undefined;
    words.push(
      word.replace(
        /\\(["'\\ ])|(["'])((?:\\.|[^\\])*?)\2/g,
        (_, escaped?: string, _quote?: string, quoted = '') => escaped ?? quoted.replace(/\\(["'\\])/g, '$1'),
      ),
    );
  }
  return words;
}

function settingsIn(file: string): Setting[] {
  return readIfThere(file)
    .split('\n')
    .flatMap((line, index) => {
      const [, name, rest = ''] = /^\s*(\w+)\s*=?(.*)/.exec(line) ?? [];
      if (!name) return [];
      const values = wordsOf(rest);
      if (values) return { name, keyword: name.toLowerCase(), values, file };
      throw new SluiceError('invalid-job', `${file} cannot be understood: a quote in line ${index + 1} is not closed.`);
    });
}

/** The settings for one host. The first value of each counts, as in ssh. */
export class HostConfig {
  readonly #settings: Setting[] = [];
  #wantsFinalPass = false;
  #isFinalPass = false;

  constructor(
    private readonly alias: string,
    private readonly user: string | undefined,
  ) {
    this.#readAll();
    this.#isFinalPass = this.#wantsFinalPass || this.isOn('canonicalizehostname');
    if (this.#isFinalPass) this.#readAll();
  }

  get hostName(): string {
    return this.value('hostname')?.replace(/%[h%]/g, (token) => (token === '%h' ? this.alias : '%')) ?? this.alias;
  }

  first(...keywords: string[]): Setting | undefined {
    return this.#settings.find(({ keyword }) => keywords.includes(keyword));
  }

  value(keyword: string): string | undefined {
    return this.first(keyword)?.values[0];
  }

  isOn(keyword: string): boolean {
    return !/^(no|none|false)$/i.test(this.value(keyword) ?? 'no');
  }

  all(keyword: string): string[] {
    return [...new Set(this.#settings.flatMap((setting) => (setting.keyword === keyword ? setting.values : [])))];
  }

  #readAll(): void {
    for (const file of [join(homeFolder(), '.ssh', 'config'), join(systemFolder(), 'ssh_config')])
      this.#read(file, { folder: dirname(file), depth: 0 });
  }

  /** `doubt` is a condition around these lines that cannot be decided. */
  #read(file: string, within: { folder: string; depth: number; doubt?: string }): void {
    const { folder, depth } = within;
    if (depth > DEEPEST_INCLUDE) throw new SluiceError('invalid-job', `${file} includes itself.`);
    let holds: boolean | string = true;
    for (const setting of settingsIn(file)) {
      const { name, keyword, values } = setting;
      const doubt = typeof holds === 'string' ? holds : within.doubt;
      if (keyword === 'host') holds = this.#isHost(values);
      else if (keyword === 'match') holds = this.#matches(values.flatMap((word) => word.split(/(?<=^!?\w+)=/)));
      else if (!holds) continue;
      else if (keyword === 'include') {
        for (const included of values.flatMap((value) => expandWildcards(resolve(folder, withHome(value)))))
          this.#read(included, { folder, depth: depth + 1, doubt });
      } else if (!doubt) this.#settings.push(setting);
      else if (ROUTING.test(keyword) && !keyword.endsWith('file') && !this.first(keyword)) {
        throw new SluiceError(
          'invalid-job',
          `${file} sets ${name} for ${this.alias} under "Match ${doubt}", which Sluice does not evaluate.`,
        );
      }
    }
  }

  #isHost(patterns: string[]): boolean {
    const name = this.#isFinalPass ? this.hostName : this.alias;
    return fitsPatterns(patterns, name);
  }

  /** Yes, no, or the criterion on which it depends. */
  #matches(words: string[]): boolean | string {
    const subjects: Record<string, string> = {
      host: this.hostName.toLowerCase(),
      originalhost: this.alias.toLowerCase(),
      user: this.user ?? this.value('user') ?? localUser(),
      localuser: localUser(),
      tagged: this.value('tag') ?? '',
    };
    let verdict: boolean | string = true;
    for (let word = words.shift(); word !== undefined; word = words.shift()) {
      const criterion = word.toLowerCase().replace(/^!/, '');
      this.#wantsFinalPass ||= criterion === 'final';
      let holds = criterion === 'all' || this.#isFinalPass;
      if (!/^(all|final|canonical)$/.test(criterion)) {
        const [subject, patterns = ''] = [subjects[criterion], words.shift()];
        if (subject === undefined) {
          verdict &&= criterion;
          continue;
        }
        holds = fitsPatterns((criterion.endsWith('host') ? patterns.toLowerCase() : patterns).split(','), subject);
      }
      if (holds === word.startsWith('!')) verdict = false;
    }
    return verdict;
  }
}
