/** Finds the secrets in an address, whichever part holds them. */

/** Secrets, and the dates and scopes that come with a signature, which change with it when a link is renewed. */
const SECRET_NAME =
  /sig|token|secret|pass|pwd|auth|credential|session|hmac|hash|ticket|jwt|nonce|key|expires|policy|^x-(amz|goog)-|^(s[eiprtv]|sk\w+|spr|md5|code|verify|[eht])$/i;
/** A long run of mixed letters and digits is taken for a token, whatever it is called. */
const TOKEN_LIKE = /^(?=.*\d)(?=.*[a-z])[\w%+/=~-]{32,}$|\beyJ[\w-]{8,}\.[\w-]{8,}\./i;
/** In a path, only a word that can mean nothing else says that the next segment is a secret. */
const LEADS_TO_SECRET = /^((access|api|auth)[-_]?)?(token|key|secret|sig|signature|password)$/i;
const KNOWN_TOKEN_FORM = /[\da-f]{32}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i;
const FILE_NAME = /\.[a-z\d]{1,8}$/i;
const JOINED_WORDS = /^[A-Z]?[a-z]+([A-Z][a-z]{2,})+\d+$/;
const WORD = /(^|[A-Z])[a-z]{3,}/g;
/** Of a name such as `Windows10x64Enterprise`, at least this much is words. */
const WORDY_SHARE = 0.75;
const SHORTEST_RANDOM = 15;
const SHORTEST_UNBROKEN = 20;
/** Random text changes between small letters, capitals and digits at more than a third of its characters; names do far less. */
const RANDOM_CHANGES = 0.25;

export interface AddressParts {
  /** With its `://`. */
  scheme: string;
  /** Without its `@`. */
  user?: string;
  host: string;
  path: string;
  /** With its `?`. */
  query: string;
}

/** Undoes percent-encoding, and leaves text that is not valid UTF-8 as it is. */
export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** People paste passwords with `/`, `?` and `#` as they are, and then the standard reading would show their ends. */
function userEnd(scheme: string, rest: string): number {
  const [authority = ''] = rest.split(/[/?#]/, 1);
  const server = authority.slice(authority.lastIndexOf('@') + 1);
  // A database's address may name several.
  const servers = /^postgres/i.test(scheme) ? server.split(',') : [server];
  const wellFormed = servers.every((each) => /^(\[[^\]]*]|[^:]*)(:\d*)?$/.test(each));
  if (scheme === '' || (wellFormed && /^http/i.test(scheme))) return authority.lastIndexOf('@');
  const query = wellFormed ? rest.search(/\?\w+=/) : -1;
  return rest.lastIndexOf('@', query < 0 ? rest.length : query);
}

/** Takes any text, valid or not. The fragment is dropped: it is never sent. */
export function addressParts(url: string): AddressParts {
  const scheme = /^[a-z][\w+.-]*:\/\//i.exec(url)?.[0] ?? '';
  const rest = url.slice(scheme.length);
  const at = userEnd(scheme, rest);
  // A database's driver is given the address as it is, and a password in its query may hold a `#`.
  const pattern = /^postgres/i.test(scheme) ? /^([^/?]*)([^?]*)(.*)/s : /^([^/?#]*)([^?#]*)([^#]*)/s;
  const [, host = '', path = '', query = ''] = pattern.exec(rest.slice(at + 1)) ?? [];
  return { scheme, user: at < 0 ? undefined : rest.slice(0, at), host, path, query };
}

function isJoinedWords(run: string): boolean {
  const words = run.match(WORD) ?? [];
  return JOINED_WORDS.test(run) || (words.length > 1 && words.join('').length >= run.length * WORDY_SHARE);
}

function looksRandom(text: string): boolean {
  if (text.length < SHORTEST_RANDOM) return false;
  if (KNOWN_TOKEN_FORM.test(text)) return true;
  const runs = (pattern: RegExp, shortest: number) =>
    (text.match(pattern) ?? []).filter((run) => run.length >= shortest);
  const changes = (run: string) => run.match(/[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=[a-zA-Z])/g)?.length ?? 0;
  return (
    runs(/[a-z\d]+/gi, SHORTEST_UNBROKEN).some((run) => /\d/.test(run) && /[a-z]/i.test(run) && !isJoinedWords(run)) ||
    runs(/[\w-]+/g, SHORTEST_RANDOM).some((run) => changes(run) >= run.length * RANDOM_CHANGES)
  );
}

/** True for the value of a query parameter or a form field that should not be stored. */
export function isSecretValue(name: string, value: string): boolean {
  if (value === '') return false;
  if (SECRET_NAME.test(percentDecode(name)) || TOKEN_LIKE.test(value)) return true;
  const inner = percentDecode(value);
  // Links to a redirector or a viewer hold another link. Going one deep is enough, and bounds the work.
  const { scheme, user, path, query } = addressParts(inner);
  return scheme !== '' && (user !== undefined || query !== '' || hideInPath(path, () => '') !== path);
}

type Hide = (secret: string) => string;

function hideInPairs(text: string, pairs: RegExp, hide: Hide): string {
  return text.replace(pairs, (pair, lead: string, name = '', value: string) =>
    isSecretValue(name.slice(0, -1), value) || value.split(';').slice(1).some(isSecretPair)
      ? lead + name + hide(value)
      : pair,
  );
}

function isSecretPair(pair: string): boolean {
  const [name = '', value = ''] = pair.split('=');
  return value !== '' && SECRET_NAME.test(name);
}

/** True for a segment of a path that a word in it, or the segment before it, calls a secret. */
export function isAnnouncedSecret(text: string, before = ''): boolean {
  const announced = LEADS_TO_SECRET.test(before) && text.length >= 6 && /\d/.test(text);
  return announced || text.split(/[~,&]/).some(isSecretPair);
}

const isSecretSegment = (text: string, before?: string) => looksRandom(text) || isAnnouncedSecret(text, before);

/** A last segment that looks like a file's name stays: the result is named by it. */
function hideInPath(path: string, hide: Hide): string {
  return path
    .split('/')
    .map((segment, index, all) => {
      const [name = ''] = segment.split(';', 1);
      const isFileName = index === all.length - 1 && FILE_NAME.test(name);
      const shown =
        name !== '' && !isFileName && isSecretSegment(percentDecode(name), all[index - 1]) ? hide(name) : name;
      return name === segment ? shown : shown + hideInPairs(segment.slice(name.length), /(;)([^=;]*=)?([^;]*)/g, hide);
    })
    .join('/');
}

/** The parts of an address, with what `hide` returns in place of each secret. */
export function withoutSecrets(url: string, hide: Hide): AddressParts {
  const { scheme, user, host, path, query } = addressParts(url);
  return {
    scheme,
    user: user && hide(user),
    host: host.replace(/[a-z\d]{32,}/gi, (label) => (looksRandom(label) ? hide(label) : label)),
    path: hideInPath(path, hide),
    query: query && hideInPairs(query, /(^\?|&)([^=&]*=)?([^&]*)/g, hide),
  };
}

export function joinAddress({ scheme, user, host, path, query }: AddressParts): string {
  return `${scheme}${user === undefined ? '' : `${user}@`}${host}${path}${query}`;
}
