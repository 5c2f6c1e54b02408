/**
 * True if two validators or identities are known to be of one version. A file's is a row of facts joined by dashes, and
 * may stop short: not every disk keeps them all, and format 1 recorded fewer. The facts that both state must agree.
 */
export function sameVersion(a: string | undefined, b: string | undefined): boolean {
  return a !== undefined && b !== undefined && (`${a}-`.startsWith(`${b}-`) || `${b}-`.startsWith(`${a}-`));
}

/** Starts the origin of a link with no query, password, token or header, which its job's description shows in full. */
export const OPEN_ORIGIN = 'open ';

/** True if what was recorded came from this very link. Format 1 recorded no origin, so only an open link can tell. */
export function sameOrigin(recorded: string | undefined, now: string | undefined): boolean {
  return recorded === now || (recorded === undefined && now?.startsWith(OPEN_ORIGIN) === true);
}
