import { percentEncoded, textOfBytes } from './pasting/bytes';
import { expandGlobs } from './pasting/globs';
import { type Handlers, readOptions, type Syntax } from './pasting/options';
import { type Download, FORM_TYPE, outputName, type ReadFile, Request, refuse } from './pasting/request';
import type { Word } from './pasting/variables';
import { REDIRECT } from './shell-words';

const CURL: Syntax = {
  short: `Auser-agent bcookie ccookie-jar Ccontinue-at ddata Ddump-header ereferer ffail Fform ggloboff Gget Hheader
    iinclude jjunk-session-cookies Jremote-header-name kinsecure Llocation mmax-time nnetrc Nno-buffer ooutput
    Oremote-name pproxytunnel qdisable rrange Rremote-time ssilent Sshow-error uuser Uproxy-user vverbose wwrite-out
    xproxy Xrequest yspeed-time Yspeed-limit Zparallel #progress-bar 0http1.1 1tlsv1 4ipv4 6ipv6`,
  // They change how curl reports, waits or connects, and not which bytes it gets.
  harmless: `alt-svc= basic ca-native compressed connect-timeout= continue-at= cookie-jar= create-dirs
    disable dump-header= expect100-timeout= fail fail-early fail-with-body false-start happy-eyeballs-timeout-ms=
    http1.1 http2-prior-knowledge http3-only include insecure ipv4 ipv6 junk-session-cookies
    keepalive-time= limit-rate= location location-trusted max-redirs= max-time= netrc netrc-optional no-alpn no-buffer
    no-clobber no-keepalive no-npn no-progress-meter no-sessionid parallel parallel-immediate parallel-max=
    progress-bar proto= proto-redir= proxy-anyauth proxy-basic proxy-insecure proxytunnel remote-header-name
    remote-name-all remote-time remove-on-error retry= retry-all-errors retry-connrefused retry-delay= retry-max-time=
    show-error silent socks5-basic speed-limit= speed-time= ssl-no-revoke ssl-revoke-best-effort stderr= styled-output
    suppress-connect-headers tcp-fastopen tcp-nodelay tlsv1 tlsv1.0 tlsv1.1 tlsv1.2 trace= trace-ascii= trace-time
    verbose write-out= xattr`,
};
/** Fixed, so that the same command is the same job. */
const BOUNDARY = '------------------------5c1f0e7a93d24b68';
const PROXY_PORT = 1080;

function formPart(field: string, literal: boolean): string {
  const [, name = '', value = ''] = /^([^=]*)=(.*)$/s.exec(field) ?? refuse('a field of --form has no "="');
  if (value.includes(BOUNDARY) || (!literal && /^[@<(]|;\s*(type|filename|headers|encoder)=/.test(value)))
    refuse('Sluice takes only plain text fields in its option -F (--form)');
  const quoted = /^"((?:[^"\\]|\\.)*)"$/s.exec(value)?.[1]?.replace(/\\(["\\])/g, '$1');
  const text = literal ? value : (quoted ?? value.split(';')[0]?.trim());
  const shown = name.replace(/["\r\n]/g, (mark) => percentEncoded(mark));
  return `--${BOUNDARY}\r\nContent-Disposition: form-data; name="${shown}"\r\n\r\n${text}\r\n`;
}

function proxyOf(address: string, scheme = 'http'): string {
  if (address === '') return 'direct';
  const full = (address.includes('://') ? address : `${scheme}://${address}`).replace(/\/$/, '');
  return /:\d+$|^https:/i.test(full) ? full : `${full}:${PROXY_PORT}`;
}

function withQuery(url: string, pairs: string[]): string {
  if (pairs.length === 0) return url;
  const [base = ''] = url.split('#');
  return `${base}${base.endsWith('?') ? '' : base.includes('?') ? '&' : '?'}${pairs.join('&')}`;
}

const isLink = (text: string) => /^https?:\/\//i.test(text);
const isBareName = (text = '') => /^[^-/:][^/:]*$/.test(text);

/** Gives one spelling to what has several. */
function respelled(words: Word[]): Word[] {
  const hasLink = words.some(({ text }) => isLink(text));
  return words.map((word, index) => {
    // `-O name` is wget's habit. Curl would take the name for a host, and send it the credentials.
    if (word.text === REDIRECT || (word.text === '-O' && hasLink && isBareName(words[index + 1]?.text)))
      return { ...word, text: '--output' };
    // Firefox has written --2.0.
    return /^--(http[\d.]+|2\.0)$/.test(word.text) ? { ...word, text: '--http1.1' } : word;
  });
}

/** The downloads of one curl command, given the words after its name. */
export function readCurl(words: Word[], carets: boolean, readFile?: ReadFile): Download[] {
  const request = new Request();
  const [query, parts, outputs]: [string[], string[], string[]] = [[], [], []];
  let data: string | undefined;
  let [globs, asQuery, json, direct, asIs] = [true, false, false, false, false];
  let folder = '';

  const file = (option: string, path: string) =>
    readFile && path !== '-'
      ? textOfBytes(readFile(path))
      : refuse(`its option ${option} reads a file (@). Write what the file holds in its place`);
  const content = (option: string, value: string) => (value.startsWith('@') ? file(option, value.slice(1)) : value);
  const send = (text: string, separator = '&') => (data = data ? data + separator + text : text);
  const sendText = (value: string) =>
    send(value.startsWith('@') ? content('--data', value).replace(/[\0\r\n]/g, '') : value);
  function encoded(option: string, value: string): string {
    const [, name, mark, text = value] = /^([^=]*)(=)(.*)$/s.exec(value) ?? /^([^@]*)(@)(.*)$/s.exec(value) ?? [];
    return (name ? `${name}=` : '') + percentEncoded(mark === '@' ? file(option, text) : text).replaceAll('%20', '+');
  }
  const through = (scheme?: string) => (address: string) => (request.proxy = proxyOf(address, scheme));

  const urls: string[] = [];
  const handlers: Handlers = {
    url: (url) => urls.push(url),
    header(value) {
      for (const line of value.startsWith('@') ? content('--header', value).split(/\r?\n/) : [value])
        if (line.trim()) request.headerLine(line);
    },
    cookie(value) {
      if (value.includes('=')) request.cookie(value);
      else if (value === '-' || (request.cookieFile && value)) refuse('Sluice takes one cookie file in its option -b');
      else request.cookieFile ||= value;
    },
    'user-agent': (value) => request.fallback('User-Agent', value),
    referer: (value) => request.fallback('Referer', value.replace(/;auto$/, '')),
    'oauth2-bearer': (token) => request.fallback('Authorization', `Bearer ${token}`),
    user: (value) => (request.user = value),
    digest: () => (request.askFirst = true),
    anyauth: () => (request.askFirst = true),
    request: (method) => (request.method = method),
    data: sendText,
    'data-ascii': sendText,
    'data-raw': (value) => send(value),
    'data-binary': (value) => send(content('--data-binary', value)),
    'data-urlencode': (value) => send(encoded('--data-urlencode', value)),
    json(value) {
      json = true;
      send(content('--json', value), '');
    },
    form: (field) => parts.push(formPart(field, false)),
    'form-string': (field) => parts.push(formPart(field, true)),
    'url-query': (value) => query.push(value.startsWith('+') ? value.slice(1) : encoded('--url-query', value)),
    get: () => (asQuery = true),
    'path-as-is': () => (asIs = true),
    globoff: () => (globs = false),
    range: (span) => span === '0-' || refuse('its option -r (--range) asks for a part, and Sluice fetches whole files'),
    output: (path) => outputs.push(path),
    'output-dir': (path) => (folder = path && `${path}/`),
    'remote-name': () => outputs.push(''),
    proxy: through(),
    socks4: through('socks4'),
    socks4a: through('socks4a'),
    socks5: through('socks5'),
    'socks5-hostname': through('socks5h'),
    'proxy-user': (value) => (request.proxyUser = value),
    noproxy: (hosts) => (direct = hosts === '*' || refuse('Sluice takes only * in its option --noproxy')),
  };
  urls.unshift(...readOptions(respelled(words), CURL, handlers));
  if (urls.length === 0) refuse('it has no http:// or https:// link');
  if (urls.some(isLink) && urls.some(isBareName)) refuse('it has a stray word. Put a value with spaces in quotes');
  if (asIs && urls.some((url) => /^[^?#]*\/(\.|%2e){1,2}([/?#]|$)/i.test(url)))
    refuse('its option --path-as-is keeps the dots in a path, which Sluice resolves');
  if (direct) [request.proxy, request.proxyUser] = ['direct', undefined];
  if (data !== undefined && parts.length > 0) refuse('it has both --data and --form');
  if (json) request.fallback('Accept', 'application/json');
  if (asQuery) query.unshift(...(data ? [data] : []));
  else if (data !== undefined) {
    request.body = data;
    request.fallback('Content-Type', json ? 'application/json' : FORM_TYPE);
    if (carets) request.restoreLineEnds();
  }
  if (parts.length > 0) {
    request.body = `${parts.join('')}--${BOUNDARY}--\r\n`;
    request.fallback('Content-Type', `multipart/form-data; boundary=${BOUNDARY}`);
  }
  // Firefox long left braces unescaped, as in `?fields=owner{id,name}`.
  const isFirefox = words.some(({ text }) => /^User-Agent: .*Firefox\//.test(text));
  const escaped = (url: string) => (isFirefox ? url.replace(/\?.*/, (all) => all.replace(/\\?([{}])/g, '\\$1')) : url);
  return urls.flatMap((pattern, index) =>
    (globs ? expandGlobs(escaped(pattern)) : [{ url: pattern, picks: [] }]).map(({ url, picks }) => {
      const output = outputs[index]?.replace(/#(\d+)/g, (mark, number) => picks[number - 1] ?? mark);
      return request.download(withQuery(url, query), output && outputName(output) && outputName(folder + output));
    }),
  );
}
