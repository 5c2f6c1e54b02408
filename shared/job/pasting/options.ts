import { refuse } from './request';
import { literalOf, type Word } from './variables';

export interface Syntax {
  /** `xlong` for the short option `-x`. */
  short: string;
  /** Long names. A `=` after one says that it takes a value. */
  harmless: string;
}

/** A handler that declares a parameter takes a value. */
export type Handlers = Record<string, (value: string) => void>;

/** Passes each option to its handler, refuses those that have none and are not harmless, and returns the other words. */
export function readOptions(words: Word[], syntax: Syntax, handlers: Handlers): string[] {
  const longNames = new Map(syntax.short.split(/\s+/).map((pair) => [pair[0], pair.slice(1)]));
  const harmless = new Set(syntax.harmless.split(/\s+/));
  const rest = words.toReversed();
  const others: string[] = [];
  /** Says whether the option took a value. */
  function apply(shown: string, name: string, word: Word, attached: string | undefined): boolean {
    const handler = Object.hasOwn(handlers, name) ? handlers[name] : undefined;
    const takesValue = handler ? handler.length > 0 : harmless.has(`${name}=`);
    if (!handler && !takesValue && !harmless.has(name)) refuse(`Sluice does not support its option ${shown}`);
    const given = attached === undefined ? undefined : { ...word, text: attached };
    const value = takesValue && (given ?? rest.pop() ?? refuse(`${shown} has no value`));
    handler?.(value ? literalOf(value, name) : '');
    return takesValue;
  }
  for (let word = rest.pop(); word !== undefined; word = rest.pop()) {
    const { text } = word;
    const [, name, attached] = /^(?:--|[–—](?=\w\w))([\w.-]+)(?:=(.*))?$/s.exec(text) ?? [];
    if (name) apply(`--${name}`, name, word, attached);
    else if (text === '--')
      others.push(
        ...rest
          .splice(0)
          .reverse()
          .map((each) => literalOf(each)),
      );
    else if (!/^[-–]./.test(text)) others.push(literalOf(word));
    else {
      for (let at = 1; at < text.length; at++)
        if (apply(`-${text[at]}`, longNames.get(text[at]) ?? '?', word, text.slice(at + 1) || undefined)) break;
    }
  }
  return others;
}
