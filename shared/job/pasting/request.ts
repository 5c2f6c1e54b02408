import { SluiceError } from '../../errors';
import type { SourceOf } from '../../places';
import { PROXY_PATTERN } from '../network-options';
import { percentEncoded, plainText, storedBody } from './bytes';

export type Download = SourceOf<'http'>;
/** Gives a file that a command names. The window has none. */
export type ReadFile = (path: string) => Uint8Array;

export const FORM_TYPE = 'application/x-www-form-urlencoded';
/** Sluice sets these itself. A browser's own would fetch a part of the file, or none of it. */
const MANAGED_HEADER =
  /^(range|if-(range|none-match|modified-since)|accept-encoding|(proxy-)?connection|content-length|transfer-encoding|expect|te|upgrade|keep-alive)$/;
/** A browser that resumes sends these, and a pasted copy would fail once the file has changed. */
const RESUME_CONDITION = /^if-(match|unmodified-since)$/;
const SINGLE_HEADER = /^(authorization|content-type|host|origin|referer|user-agent)$/;
/** Sluice has values of its own for these, which an empty one keeps away. */
const DEFAULT_HEADER = /^(accept|user-agent)$/;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** `reason` never quotes a value, since any may be a secret. */
export function refuse(reason: string): never {
  throw new SluiceError('invalid-call', `This command cannot be used: ${reason}.`);
}

function withUser(url: string, userAndPassword: string): string {
  const [user = '', ...password] = plainText(userAndPassword).split(':');
  const signIn = `${percentEncoded(user)}:${percentEncoded(password.join(':'))}`;
  return url.replace(/^(\w+:\/\/)?([^/?#]*@)?/, (_, scheme = '') => `${scheme}${signIn}@`);
}

function linkOf(given: string): string {
  const text = given.trim().replace(/[\udc80-\udcff]/gu, (byte) => percentEncoded(byte));
  const hasHostOnly = /^([^/@\s]+@)?(localhost|\[[\da-f:]+\]|[\w-]+(\.[\w-]+)+|[\w-]+(?=:\d))(:\d+)?([/?]|$)/i.test(
    text,
  );
  if (hasHostOnly) return `http://${text}`;
  return /^https?:\/\//i.test(text) ? text : refuse('one of its addresses is not an http:// or https:// link');
}

/** The destination says where files go, so of a path that leads out of it only the name counts. */
export function outputName(path: string): string | undefined {
  if (/^(-|\/dev\/(null|stdout)|nul|)$/i.test(path)) return undefined;
  const parts = plainText(path).split(/[\\/]/);
  if (/^\.{0,2}$/.test(parts.at(-1) ?? '')) return undefined;
  const leaves = /^([\\/~]|[a-z]:)/i.test(path) || parts.includes('..');
  return leaves ? parts.at(-1) : parts.filter((part) => part !== '.').join('/');
}

/** What a command or an entry of a list asks of its links, whatever its syntax. */
export class Request {
  method?: string;
  body?: string;
  user?: string;
  askFirst?: boolean;
  proxy?: string;
  proxyUser?: string;
  cookieFile?: string;
  readonly #headers = new Map<string, [name: string, value: string | undefined]>();
  readonly #fallbacks = new Map<string, [name: string, value: string]>();

  /** With no value, the header is left out. */
  header(name: string, value: string | undefined): void {
    // Browsers have copied HTTP/2's own fields among the headers.
    if (name.startsWith(':')) return;
    if (!TOKEN.test(name)) refuse('one of its headers has no valid name');
    if (/[\0\r\n]/.test(value ?? '')) refuse(`its ${name} header has a line break in it`);
    const key = name.toLowerCase();
    const [first = name, earlier] = this.#headers.get(key) ?? [];
    const isList = earlier && value && earlier !== value && !SINGLE_HEADER.test(key);
    const joined = isList && [earlier, value].join(key === 'cookie' ? '; ' : ', ');
    this.#headers.set(key, [first, joined || (value ?? earlier ?? (DEFAULT_HEADER.test(key) ? '' : undefined))]);
  }

  /** `Name: value`. As for curl, `Name;` is an empty header, and `Name:` or a line with neither mark is none. */
  headerLine(line: string): void {
    const [, name, mark, value = ''] = /^(:?[^:;]+)(:|;$)(.*)$/s.exec(line.trim()) ?? [];
    if (name) this.header(name.trim(), mark === ';' ? '' : value.trim() || undefined);
  }

  /** Counts unless the header is given outright. */
  fallback(name: string, value: string): void {
    this.#fallbacks.set(name.toLowerCase(), [name, value]);
  }

  cookie(pairs: string): void {
    this.fallback('Cookie', [this.#fallbacks.get('cookie')?.[1], pairs].filter(Boolean).join('; '));
  }

  /** Windows shells cannot carry the carriage returns that a multipart body needs. */
  restoreLineEnds(): void {
    if (/^multipart\//i.test(this.#headers.get('content-type')?.[1] ?? ''))
      this.body &&= this.body.replace(/\r?\n/g, '\r\n');
  }

  download(address: string, saveAs?: string): Download {
    const url = linkOf(address);
    const method = this.method?.toUpperCase() ?? (this.body === undefined ? 'GET' : 'POST');
    if (!TOKEN.test(method)) refuse('its method is not valid');
    if (method === 'HEAD' || method === 'CONNECT') refuse(`a ${method} request gives no file`);
    const body = method === 'GET' ? this.body || undefined : this.body;
    const headers = this.#headersFor(url).filter(
      ([name]) => method !== 'GET' || !RESUME_CONDITION.test(name.toLowerCase()),
    );
    const proxy = this.proxy && this.proxyUser ? withUser(this.proxy, this.proxyUser) : this.proxy;
    if (this.proxyUser && !proxy) refuse('it has a password for a proxy, but names no proxy');
    if (proxy && !PROXY_PATTERN[0].test(proxy)) refuse(`its proxy is not valid: ${PROXY_PATTERN[1]}`);
    return {
      kind: 'http',
      url: this.user ? withUser(url, this.user) : url,
      ...(headers.length > 0 && { headers: Object.fromEntries(headers) }),
      ...((method !== 'GET' || body !== undefined) && { method }),
      ...(body !== undefined && { body: storedBody(body) }),
      ...(this.askFirst && { askFirst: true }),
      ...(proxy && { proxy }),
      ...(this.cookieFile && { cookies: this.cookieFile }),
      ...(saveAs && { saveAs }),
    };
  }

  #headersFor(url: string): [string, string][] {
    const host = /\/\/(?:[^/?#]*@)?([^/?#]*)/.exec(url)?.[1]?.toLowerCase();
    const fallbacks = [...this.#fallbacks].filter(
      ([key, [, value]]) => (value !== '' || DEFAULT_HEADER.test(key)) && !this.#headers.has(key),
    );
    return [...this.#headers, ...fallbacks].flatMap(([key, [name, value]]) =>
      value === undefined || MANAGED_HEADER.test(key) || (key === 'host' && value.toLowerCase() === host)
        ? []
        : [[name, plainText(value)] as [string, string]],
    );
  }
}
