import { nameInUrl } from '../../../../shared/urls';
import type { StepContext } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { isPage, type Link } from './link';

const HEAD_BYTES = 512;
/** Saved only for the few links that give a web page, so any other result is known not to be one. */
const GAVE_PAGE_KEY = 'gave a page';
const PAGE_NAME = /\.[sx]?html?$/i;
const PAGE_START = /^\W*<(!doctype html|!--|\?xml|html|head|body|meta|script|title|form|div|h1|p\b)/i;
const NOT_A_PAGE =
  /\.(zip|7z|rar|gz|tgz|bz2|xz|zst|tar|iso|img|dmg|exe|msi|deb|rpm|apk|appimage|bin|dat|pdf|csv|tsv|json|parquet|xlsx?|docx?|pptx?|mp[34]|mkv|mov|avi|webm|wav|flac|jpe?g|png)$/i;
const SIGN_IN_PATH = /log-?in|sign[-_]?in|\b(sso|oauth2?|auth)\b/i;

export interface Expected {
  /** Every name that we have for the file, apart from the link's own. */
  names: string[];
  /** An earlier run finished it. */
  hasResult?: boolean;
  /** What an earlier run began was a page, or was not. */
  wasPage?: boolean;
}

/** A page counts only where a file was plainly meant, and only if it reads as one: some servers call everything HTML. */
export async function refusePage(
  reply: Reply,
  link: Link,
  { names, hasResult, wasPage }: Expected,
  { state }: StepContext,
): Promise<void> {
  if (!isPage(reply) || !PAGE_START.test((await reply.peek(HEAD_BYTES)).toString())) return;
  const { site, resolved } = link;
  const sentToSignIn = SIGN_IN_PATH.test(resolved.host + resolved.pathname) && !SIGN_IN_PATH.test(site.place);
  const gavePage = wasPage || PAGE_NAME.test(site.url.pathname) || (await state.get(GAVE_PAGE_KEY));
  const fileMeant =
    sentToSignIn ||
    wasPage === false ||
    (hasResult && !gavePage) ||
    [...names, nameInUrl(site.place) ?? ''].some((each) => NOT_A_PAGE.test(each));
  if (fileMeant && !reply.header('content-disposition')) throw link.signInPage(reply);
  await state.set(GAVE_PAGE_KEY, true);
}
