import { advise } from '../../../../shared/advice';
import { JOB_OPTIONS } from '../../../../shared/job/options';
import { KiB } from '../../../../shared/units';
import { nameInUrl } from '../../../../shared/urls';
import type { StepContext } from '../../common/contracts';
import { dispositionName } from '../../common/net/file-names';
import type { Reply } from '../../common/net/reply';
import { leadsToSignIn, type Markup, markupIn } from '../../common/net/web-pages';
import { Withheld } from '../../common/stream/retry';
import { isPage, type Link } from './link';
import { kindOfName, type NameKind } from './name-kinds';

/** Saved only for the few links that give a web page, so any other result is known not to be one. */
const GAVE_PAGE_KEY = 'gave a page';
const NAMING_PARAMETER = /file|name|path|disposition|^fn?$/i;
/** As in ?export=download and ?dl=1. */
const ASKS_FOR_FILE = /[?&]((export|action)=download|(dl|download|raw)=(1|true))(&|$)/i;
const DOWNLOAD_WORD = /(?<![a-z])(download|attachment|getfile)(?![a-z])/i;
const WIKI_TITLE = /\/wiki\/[^/:]*$/;

export interface Expected {
  /** The name that it would get. */
  names: string[];
  /** The name that the user gave this one link. */
  chosen?: string;
  /** An earlier run finished it. */
  hasResult?: boolean;
  /** What an earlier run began was a page, or was not. */
  wasPage?: boolean;
}

/** As in /a.zip, /a.zip/download and /get.php?file=a.zip. */
function namesIn(url: URL): string[] {
  const path = url.origin + url.pathname.replace(/\/(download|content|raw)\/?$/, '');
  const inQuery = [...url.searchParams].flatMap(([key, value]) =>
    NAMING_PARAMETER.test(key) ? value.replace(/"$/, '') : [],
  );
  return [nameInUrl(path) ?? '', ...inQuery];
}

const kindsOf = (names: (string | undefined)[]) => Promise.all(names.map((name) => kindOfName(name ?? '')));

/** What the names say was meant. The user's own outweigh the server's, and the server's the addresses. */
async function meantBy(
  reply: Reply,
  link: Link,
  { names, chosen }: Expected,
  context: StepContext,
): Promise<NameKind | undefined> {
  const [own] = (await kindsOf([context.resultName, chosen])).filter(
    (kind) => kind && kind !== 'text' && kind !== 'unknown',
  );
  const [offered] = await kindsOf([dispositionName(reply.header('content-disposition') ?? '')]);
  const named = own ?? (offered === 'unknown' ? undefined : offered);
  if (named) return named;
  if (WIKI_TITLE.test(link.site.url.pathname)) return undefined;
  const kinds = await kindsOf([...names, ...namesIn(link.site.url), ...namesIn(link.resolved)]);
  const { pathname, search } = link.site.url;
  if (!kinds.includes('page') && ASKS_FOR_FILE.test(search)) kinds.push('text');
  if (!kinds.includes('page') && search && DOWNLOAD_WORD.test(pathname)) kinds.push('unknown');
  return (['binary', 'file', 'text', 'unknown'] as const).find((kind) => kinds.includes(kind));
}

/** A few words with no tag, as a script prints them when it gives up. */
async function isNotice(reply: Reply): Promise<boolean> {
  if (reply.header('content-disposition')) return false;
  const start = await reply.peek(KiB);
  return start.length < KiB && /^\s*\p{L}[^\p{Cc}\ufffd]* [^\p{Cc}\ufffd]+\s*$/u.test(start.toString());
}

/** Some servers call everything HTML, and others give their pages the type of the file that was asked for. */
function contradicts(meant: NameKind | undefined, markup: Markup | undefined, reply: Reply): boolean {
  if (meant === 'binary') return markup === 'document' || isPage(reply);
  if (meant === 'file') return markup === 'document' || (markup === 'fragment' && isPage(reply));
  return meant === 'text' && markup === 'document' && isPage(reply) && !reply.header('content-disposition');
}

/** Throws if the reply is a web page where a file was plainly meant. */
export async function refusePage(reply: Reply, link: Link, expected: Expected, context: StepContext): Promise<void> {
  const markup = await markupIn(reply);
  if ((!markup || markup === 'other') && !isPage(reply)) return;
  const { state, options } = context;
  const { site, resolved } = link;
  const meant = options.keepPages ? 'page' : await meantBy(reply, link, expected, context);
  if (!markup && !(meant === 'binary' && (await isNotice(reply)))) return;
  const isShown = markup !== 'other' && isPage(reply) && !reply.header('content-disposition');
  const gavePage =
    expected.wasPage || (await kindOfName(site.url.pathname)) === 'page' || (await state.get(GAVE_PAGE_KEY));
  const wasFile = expected.wasPage === false || (expected.hasResult && !gavePage);
  const isUnasked = isShown && !options.keepPages && (wasFile || leadsToSignIn(site.url, resolved));
  if (isUnasked || contradicts(meant, markup, reply)) {
    const { code, message, advice = [] } = link.signInPage(reply);
    const keep = advise.add(JOB_OPTIONS.keepPages, { lead: 'If the page is what you want,' });
    throw new Withheld(code, message, { advice: [...advice, keep] });
  }
  if (meant === 'unknown' && markup === 'document')
    context.log(`${site.place} gives a web page. If a file was meant, this is not it.`, 'warning');
  await state.set(GAVE_PAGE_KEY, true);
}
