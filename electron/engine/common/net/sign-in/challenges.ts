/** One way to sign in that a server or a proxy offers. The scheme and the names of the parameters are in lower case. */
export interface Challenge {
  scheme: string;
  params: Record<string, string | undefined>;
}

/** A word, with its value if it has one. Devices leave values with spaces unquoted, and commas out. */
const PIECE = /([^\s,="]+)(?:\s*(=+)\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?|,/gs;

/** Reads WWW-Authenticate or Proxy-Authenticate. Each header may hold several challenges. */
export function parseChallenges(header: string | string[] | undefined): Challenge[] {
  const challenges: Challenge[] = [];
  for (const line of [header ?? []].flat()) {
    let mayBeScheme = true;
    for (const [piece, word = '', equals, quoted, bare] of line.matchAll(PIECE)) {
      const name = word.toLowerCase();
      const params = challenges.at(-1)?.params;
      if (equals && params) params[name] ??= quoted?.replace(/\\(.)/gs, '$1') ?? bare;
      else if (!equals && word && mayBeScheme) challenges.push({ scheme: name, params: Object.create(null) });
      mayBeScheme = piece === ',';
    }
  }
  return challenges;
}
