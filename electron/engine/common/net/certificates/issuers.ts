/** Fetches an issuer's certificate from the address in a certificate (Authority Information Access). */
import type { X509Certificate } from 'node:crypto';
import { messageOf } from '../../../../../shared/errors';
import type { StepContext } from '../../contracts';
import { readUpTo } from '../../stream/chunks';
import { ChildAbort } from '../../stream/waiting';
import { stalled } from '../errors';
import type { Reply } from '../reply';
import { parsed } from './certificate';
import { certificateShapes } from './der';
import { Recent } from './recent';

export const FETCH_MS = 10_000;
const LARGEST_ANSWER = 256 * 1024;
const MOST_IN_ANSWER = 32;
const MOST_REDIRECTS = 3;
const FAILURE_KEPT_MS = 60_000;

export interface Fetched {
  certificates: X509Certificate[];
  /** Why there are none, as a sentence. */
  failure?: string;
}

/** The run's `HttpClient`, which cannot be imported, since it is what calls us. */
interface Client {
  send(request: { method: string; url: URL; proxy?: string; signal: AbortSignal }): Promise<Reply>;
  close(): Promise<void>;
}

/** Only plain HTTP, since HTTPS could need the very certificate that is missing. */
function plainUrl(address: string, base?: URL): URL | undefined {
  const url = URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  return url?.protocol === 'http:' ? new URL(url.origin + url.pathname + url.search) : undefined;
}

export function issuerAddresses({ infoAccess }: X509Certificate): string[] {
  return [...(infoAccess ?? '').matchAll(/^CA Issuers - URI:(.+)$/gm)].flatMap(
    ([, address = '']) => plainUrl(address.startsWith('"') ? JSON.parse(address) : address)?.href ?? [],
  );
}

/** One certificate or a PKCS#7 bundle, in DER or PEM. Servers label them at random. */
function certificatesIn(answer: Buffer): X509Certificate[] {
  const blocks = [...answer.toString('latin1').matchAll(/-----BEGIN [\w #]{1,40}-----([^-]+)/g)];
  const der = blocks.length > 0 ? Buffer.concat(blocks.map(([, body = '']) => Buffer.from(body, 'base64'))) : answer;
  return [...certificateShapes(der)]
    .slice(0, 8 * MOST_IN_ANSWER)
    .flatMap(parsed)
    .slice(0, MOST_IN_ANSWER);
}

async function bodyOf(reply: Reply): Promise<Buffer> {
  const body = await readUpTo(reply, LARGEST_ANSWER + 1);
  if (body.length > LARGEST_ANSWER) throw new Error('The answer is too large.');
  return body;
}

async function download(start: URL, get: (url: URL) => Promise<Reply>): Promise<Buffer> {
  let url: URL | undefined = start;
  for (let redirects = 0; url && redirects <= MOST_REDIRECTS; redirects++) {
    const reply: Reply = await get(url);
    if (reply.ok) return bodyOf(reply);
    reply.close();
    const location = reply.status < 400 && reply.header('location');
    if (!location) throw new Error(`The answer was ${reply.status}.`);
    url = plainUrl(location, url);
  }
  throw new Error(url ? 'It redirects too often.' : 'It redirects away from plain HTTP.');
}

async function fetchOnce(url: URL, proxy: string | undefined, context: StepContext): Promise<Fetched> {
  const limit = new ChildAbort(context.signal);
  const timer = setTimeout(() => limit.abort(stalled(url.host)), FETCH_MS);
  try {
    const client = context.shared<Client>('http', () => {
      throw new Error('There is no HTTP client.');
    });
    const get = (next: URL) => client.send({ method: 'GET', url: next, proxy, signal: limit.signal });
    const certificates = certificatesIn(await download(url, get));
    if (certificates.length === 0) throw new Error('The answer is no certificate.');
    return { certificates };
  } catch (error) {
    return { certificates: [], failure: `Fetching the missing one from ${url.host} failed: ${messageOf(error)}` };
  } finally {
    clearTimeout(timer);
    limit.detach();
  }
}

/** All connections of a run share one request for an address. It carries no credentials and no cookies. */
export function fetchIssuers(address: string, proxy: string | undefined, context: StepContext): Promise<Fetched> {
  const answers = context.shared('issuers', () => new Recent<Promise<Fetched>>());
  const known = answers.get(address);
  if (known) return known;
  const answer = fetchOnce(new URL(address), proxy, context).then((fetched) => {
    if (fetched.failure) setTimeout(() => answers.delete(address), FAILURE_KEPT_MS).unref();
    return fetched;
  });
  answers.set(address, answer);
  return answer;
}
