import type { SignIn } from '../network';

export interface NetrcEntry extends SignIn {
  /** Undefined for `default`. */
  machine?: string;
}

const WORD = /\s*(?:"((?:[^"\\\n]|\\.)*)"(?!\S)|(\S+))/y;
const REST_OF_LINE = /.*/y;
const REST_OF_MACRO = /.*?(\n[ \t\r]*\n|$)/sy;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Reads as curl does: only a quoted word has escapes, and a `#` starts a comment only where a keyword is due. */
export function parseNetrc(text: string): NetrcEntry[] {
  const entries: (Partial<SignIn> & { machine?: string })[] = [];
  let at = 0;
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    at = match ? pattern.lastIndex : text.length;
    return match ?? [];
  };
  const word = () => {
    const [, quoted, bare] = take(WORD);
    return quoted?.replace(/\\(.)/g, (_, letter: string) => ESCAPES[letter] ?? letter) ?? bare;
  };
  for (let keyword = word(); keyword !== undefined; keyword = word()) {
    const key = keyword.toLowerCase();
    const entry = entries.at(-1);
    if (key.startsWith('#')) take(REST_OF_LINE);
    else if (key === 'macdef') take(REST_OF_MACRO);
    else if (key === 'machine') entries.push({ machine: word()?.toLowerCase() ?? '' });
    else if (key === 'default') entries.push({});
    else if (key === 'account') word();
    else if (key === 'login' || key === 'user' || key === 'password') {
      const [field, value] = [key === 'password' ? key : 'user', word()] as const;
      // One machine may list several logins.
      if (entry?.[field] !== undefined) entries.push({ machine: entry.machine, [field]: value });
      else if (entry) entry[field] = value;
    }
  }
  return entries.flatMap(({ machine, user, password }) =>
    user || password ? [{ machine, user: user ?? '', password: password ?? '' }] : [],
  );
}
