/**
 * True if two validators or identities are known to be of one version. A file's is a row of facts joined by dashes, and
 * may stop short: not every disk keeps them all, and format 1 recorded fewer. The facts that both state must agree.
 */
export function sameVersion(a: string | undefined, b: string | undefined): boolean {
  return a !== undefined && b !== undefined && (`${a}-`.startsWith(`${b}-`) || `${b}-`.startsWith(`${a}-`));
}
