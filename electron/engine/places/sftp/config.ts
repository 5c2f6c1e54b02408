/** OpenSSH's configuration. ssh-config parses it; its own evaluation lacks Include, and would run `Match exec`. */
import { readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import SSHConfig, { type Directive, type Line, LineType } from 'ssh-config';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { codeOf, fileError } from '../../common/system/errors';
import { expandWildcards, nameMatcher } from '../../common/system/wildcards';

export interface Setting {
  /** In lower case. */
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

function valuesOf({ param, value, quoted }: Directive): string[] {
  if (typeof value !== 'string') return value.map(({ val }) => val);
  if (quoted || !/^include$/i.test(param)) return [value];
  return (value.match(/"[^"]*"|\S+/g) ?? []).map((word) => word.replaceAll('"', ''));
}

function linesOf(file: string): Line[] {
  const text = readIfThere(file);
  try {
    return SSHConfig.parse(text);
  } catch (error) {
    throw new SluiceError('invalid-job', `${file} cannot be understood: ${messageOf(error)}.`);
  }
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
    this.#isFinalPass = this.#wantsFinalPass;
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

  all(keyword: string): string[] {
    return [...new Set(this.#settings.flatMap((setting) => (setting.keyword === keyword ? setting.values : [])))];
  }

  #readAll(): void {
    for (const file of [join(homeFolder(), '.ssh', 'config'), join(systemFolder(), 'ssh_config')])
      this.#read(linesOf(file), { file, folder: dirname(file), depth: 0 });
  }

  /** `doubt` is a condition around these lines that cannot be decided. */
  #read(lines: Line[], within: { file: string; folder: string; depth: number; doubt?: string }): void {
    const { file, folder, depth, doubt } = within;
    if (depth > DEEPEST_INCLUDE) throw new SluiceError('invalid-job', `${file} includes itself.`);
    for (const line of lines) {
      if (line.type !== LineType.DIRECTIVE) continue;
      const [keyword, values] = [line.param.toLowerCase(), valuesOf(line)];
      if ('config' in line) {
        const holds = keyword === 'host' ? this.#isHost(values) : this.#matches(values);
        if (holds) this.#read(line.config, { ...within, doubt: holds === true ? doubt : holds });
      } else if (keyword === 'include') {
        for (const included of values.flatMap((value) => expandWildcards(resolve(folder, withHome(value)))))
          this.#read(linesOf(included), { ...within, file: included, depth: depth + 1 });
      } else if (!doubt) this.#settings.push({ keyword, values, file });
      else if (ROUTING.test(keyword) && !keyword.endsWith('file') && !this.first(keyword)) {
        throw new SluiceError(
          'invalid-job',
          `${file} sets ${line.param} for ${this.alias} under "Match ${doubt}", which Sluice does not evaluate.`,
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
