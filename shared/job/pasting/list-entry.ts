/** A line of links, with the indented options that aria2 allows below it. */
import { checksumText, readChecksum } from '../../checksums';
import { SluiceError } from '../../errors';
import { shownNameInUrl } from '../../urls';
import { type Download, Request } from './request';

/** They tune aria2, or concern protocols that a link does not use. */
const HARMLESS = new RegExp(
  `^(${`gid pause split continue timeout connect-timeout max-(tries|connection-per-server|download-limit|upload-limit|file-not-found|resume-failure-tries|mmap-limit)
  min-split-size retry-wait lowest-speed-limit file-allocation no-file-allocation-limit allow-(overwrite|piece-length-change) auto-file-renaming
  always-resume check-(integrity|certificate) conditional-get remote-time reuse-uri (uri|stream-piece)-selector piece-length use-head force-save
  save-not-found remove-control-file realtime-chunk-checksum async-dns content-disposition-default-utf8 http-(accept-gzip|auth-challenge|no-cache)
  enable-(http-keep-alive|http-pipelining|mmap|peer-exchange) pause-metadata rpc-save-upload-metadata follow-(torrent|metalink) (bt|seed|ftp|metalink)-.*`.replace(
    /\s+/g,
    '|',
  )})$`,
);
const ABSOLUTE = /^([\\/~]|[a-z]:)/i;

export function refuseLine(line: number, reason: string): never {
  throw new SluiceError('invalid-call', `Line ${line} ${reason}.`);
}

const partsOf = (path: string) => path.split(/[\\/]/).filter((part) => part !== '' && part !== '.');

export class ListEntry {
  /** The folders of a dir= that starts at a root. */
  absolute: string[] | undefined;
  #request: Request | undefined;
  readonly #values: Record<string, string | undefined> = {};

  constructor(
    private readonly text: string,
    private readonly line: number,
  ) {
    // A server may answer such a garbled address with some other file.
    if (/^[^#]*?(\t(?!\s|#|https?:\/\/)| (--[a-z][a-z-]+(=|\s|$)|(out|dir)=))/i.test(text))
      refuseLine(line, 'has more than links. Put each option on an indented line below its link, as in out=NAME');
  }

  option(name: string, value: string, line: number): void {
    this.#request ??= new Request();
    const request = this.#request;
    if (
      (name === 'out' || name === 'dir') &&
      (partsOf(value).includes('..') || (name === 'out' && ABSOLUTE.test(value)))
    )
      refuseLine(line, `has ${name}= with a path that leads outside the destination`);
    if (name === 'dir') this.absolute = ABSOLUTE.test(value) ? partsOf(value) : undefined;
    if (name === 'checksum') {
      const checksum =
        (value.includes('=') && readChecksum(value)) ||
        refuseLine(
          line,
          'has a checksum= that is not md5, sha-1, sha-224, sha-256, sha-384 or sha-512, then = and all its hex digits',
        );
      this.#values.checksum = checksumText(checksum);
    } else if (/^(out|dir|(http|all-proxy)-(user|passwd))$/.test(name)) this.#values[name] = value;
    else if (name === 'header') request.headerLine(value);
    else if (name === 'referer') request.fallback('Referer', value === '*' ? (this.text.split(/\s/)[0] ?? '') : value);
    else if (name === 'user-agent') request.fallback('User-Agent', value);
    else if (name === 'load-cookies') request.cookieFile = value;
    else if (name === 'all-proxy') request.proxy ??= value || 'direct';
    else if (/^https?-proxy$/.test(name)) {
      if (this.text.toLowerCase().startsWith(name.replace('-proxy', ':'))) request.proxy = value || 'direct';
    } else if (
      !HARMLESS.test(name) &&
      !(value === 'false' && /^(dry-run|parameterized-uri|hash-check-only|no-netrc)$/.test(name))
    )
      refuseLine(line, `has the option ${name}=, which Sluice does not support`);
  }

  /** `shared`: how many folders of an absolute dir= the destination stands for. */
  downloads(shared: number): Download[] {
    const urls = this.text.split(/(?<!\s)\s+(?=https?:\/\/)/i);
    const request = this.#request;
    if (!request) return urls.map((url) => ({ kind: 'http', url }));
    const { out, dir = '', checksum, ...values } = this.#values;
    const signIn = (kind: string) =>
      values[`${kind}-user`] && `${values[`${kind}-user`]}:${values[`${kind}-passwd`] ?? ''}`;
    [request.user, request.proxyUser] = [signIn('http'), signIn('all-proxy')];
    const folders = this.absolute?.slice(shared) ?? partsOf(dir);
    const one = (url: string) => {
      const name = out || (folders.length > 0 ? (shownNameInUrl(url) ?? 'download') : '');
      return { ...request.download(url, [...folders, ...partsOf(name)].join('/')), ...(checksum && { checksum }) };
    };
    // Only these say that the addresses are of one file. A saved session repeats an address for each connection.
    const [first = '', ...mirrors] = new Set(urls);
    if (!out && !checksum) return [first, ...mirrors].map(one);
    if (/[^\t\s] +https?:\/\//i.test(this.text))
      refuseLine(this.line, 'has several links for one out= or checksum=. Put tabs between mirrors');
    return [{ ...one(first), ...(mirrors.length > 0 && { mirrors }) }];
  }
}

/** How many leading folders all absolute dir= have in common. */
export function sharedDepth(entries: ListEntry[]): number {
  const [first = [], ...others] = entries.flatMap(({ absolute }) => (absolute ? [absolute] : []));
  const differs = first.findIndex((part, index) => others.some((other) => other[index] !== part));
  return differs < 0 ? first.length : differs;
}
