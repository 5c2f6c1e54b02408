/** Tells a shell's variables, which Sluice cannot fill in, from dollars that are meant as they stand. */
import { refuse } from './request';

export interface Word {
  text: string;
  /** The parts of it in which a shell would expand variables. */
  exposed: string;
}

const EXPANSION = /\$\{?[A-Za-z_]\w{0,40}\}?|\$[({]|`|%(?![\dA-F]{2})[A-Z_][A-Z\d_]{2,40}%/;
const CREDENTIAL = /auth|cookie|key|token|secret/i;
/** OData's `?$filter=` and `/$value`, and names such as `Outer$Inner`. */
const IN_ADDRESS = /(?<=[?&/])\$[a-z]|(?<=[\w/])\$[A-Z][a-z]|(?<=\w)\$\w+=/g;
/** Cookies such as `1$o1$g0` and `$Version=1`. */
const IN_CREDENTIAL = /(?<=[\w$])\$(?![A-Z_]{2})\w|\$\w+=/g;
const IN_OTHER_HEADER = /\$[A-Z]?[a-z]|\$\(|`/g;
const OUTPUT = /^(output(-dir|-document)?|directory-prefix)$/;

function meantIn(option: string, value: string): RegExp {
  const header = option === 'header' ? value.split(':', 1).join() : /^(cookie|referer|user-agent)$/.exec(option)?.[0];
  if (header === undefined) return IN_ADDRESS;
  return CREDENTIAL.test(header) ? IN_CREDENTIAL : IN_OTHER_HEADER;
}

/** The value of an option, or an address. Of a path to write to, a name without variables is all that is needed. */
export function literalOf({ text, exposed }: Word, option = 'url'): string {
  const found = EXPANSION.exec(exposed.replace(meantIn(option, text), ' '))?.[0];
  if (!found) return text;
  if (OUTPUT.test(option)) return (/^output(-document)?$/.test(option) && /[\\/]([^\\/$%`)]+)$/.exec(text)?.[1]) || '';
  // What follows a dollar may be the rest of a password, so only the usual kind of name is shown.
  const variable = /^(\$\{?|%)[A-Z_]+[}%]?$/.test(found) ? `the variable ${found}` : 'a $variable';
  const name = { '$(': '$(...)', '`': 'a command in backticks' }[found] ?? variable;
  return refuse(`it uses ${name}, and Sluice runs no shell. Write the value in its place, in single quotes`);
}
