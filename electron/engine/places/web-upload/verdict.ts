/** Whether the last reply to an upload in one request says that it was taken. */
import { SluiceError } from '../../../../shared/errors';
import { baseName } from '../../../../shared/names';
import { displayUrl } from '../../../../shared/urls';
import type { Reply } from '../../common/net/reply';
import type { Site } from '../../common/net/site';
import { locationOf, sentToSignIn } from '../../common/net/upload-redirects';
import { uploadRefusal } from '../../common/net/upload-replies';
import { asksToSignIn, isDocument, leadsToSignIn, pageIn } from '../../common/net/web-pages';

const NEXT_PAGE_MS = 15_000;

export interface Answered {
  method: string;
  /** Where the upload was sent, and where 307 and 308 led it. */
  asked: URL;
  url: URL;
  fileName: string;
  reply: Reply;
  body: string;
  /** The body of a 200, if that is a web page. */
  page: string;
}

const inDoubt = ({ place }: Site, where: URL, how: string) =>
  new SluiceError(
    'rejected',
    `${place} points to ${displayUrl(where.href)} (${how}), and does not say whether it took the upload. Check the server before retrying.`,
  );

/** The place to sign in that the page after a form turns out to be. A page that cannot be had takes nothing from the 303. */
async function signInAt(next: URL, { url: from, fileName }: Answered, site: Site): Promise<URL | undefined> {
  try {
    const { reply, url } = await site.get({ url: next, stallMs: NEXT_PAGE_MS });
    const page = await pageIn(reply);
    reply.close();
    const isLockedOut = reply.status === 401 && url.origin === from.origin;
    return isLockedOut || leadsToSignIn(from, url, fileName) || asksToSignIn(page, from, fileName) ? url : undefined;
  } catch (error) {
    if (error instanceof SluiceError && error.code !== 'interrupted') return undefined;
    throw error;
  }
}

export async function requireTaken(answered: Answered, site: Site): Promise<void> {
  const { method, asked, url, fileName, reply, body, page } = answered;
  const { status } = reply;
  if (reply.ok) {
    if (asksToSignIn(page, asked, fileName)) throw sentToSignIn(site, url);
    // Sites send strangers to their front page, which answers any method.
    const hasLostName = baseName(url.pathname) !== baseName(asked.pathname) && !page.includes(fileName);
    if (method === 'PUT' && hasLostName && isDocument(page)) throw inDoubt(site, url, 'a web page');
    return;
  }
  const next = status < 400 ? locationOf(reply, url, site) : undefined;
  if (next && leadsToSignIn(url, next, fileName)) throw sentToSignIn(site, next);
  if (!next || method === 'PUT' || (status !== 302 && status !== 303)) throw uploadRefusal(reply, body, site);
  const signIn = await signInAt(next, answered, site);
  if (signIn) throw sentToSignIn(site, signIn);
  // 303 is how a form says that it was taken. With a 302, sites send their visitors on after a refusal too.
  if (status === 302) throw inDoubt(site, next, '302 Found');
}
