/** A file with several addresses, as an entry. */
import { ERROR_KINDS } from '../../../../../shared/errors';
import type { SourceOf } from '../../../../../shared/places';
import { displayUrl } from '../../../../../shared/urls';
import type { Entry, StepContext } from '../../../common/contracts';
import { MirroredDownload } from './download';
import { Mirror } from './mirror';
import { Findings, type Wanted } from './wanted';

const HARMLESS_HEADER = /^(user-agent|accept|accept-language)$/i;

/** What the user gave for one link. */
export type Given = Partial<Pick<SourceOf<'http'>, 'url' | 'headers' | 'proxy' | 'cookies'>>;

/** What was given for the link goes to a mirror only if that has the link's origin. */
function mirrorAt(url: string, { url: link, headers = {}, proxy, cookies }: Given, context: StepContext): Mirror {
  const [own, other] = [link ? new URL(link) : undefined, new URL(url)];
  if (own?.origin === other.origin) return new Mirror({ kind: 'http', url, headers, proxy, cookies }, context);
  const harmless = Object.fromEntries(Object.entries(headers).filter(([name]) => HARMLESS_HEADER.test(name)));
  // A cookie file knows hosts, but no ports.
  const options = own?.hostname === other.hostname ? { ...context.options, cookies: undefined } : context.options;
  return new Mirror({ kind: 'http', url, headers: harmless, proxy, isForeign: true }, { ...context, options });
}

/** `id` tells the file from the others of its source. */
export function mirrored(
  id: string,
  wanted: Wanted,
  given: Given,
  context: StepContext,
): Required<Pick<Entry, 'load' | 'doubt'>> {
  const findings = context.acrossPasses?.(id, () => new Findings()) ?? new Findings();
  return {
    load(afresh) {
      const urls = [...new Set(wanted.urls)].filter((url) => !findings.wrong.has(url) && !findings.failed.has(url));
      urls.sort((a, b) => Number(findings.slow.has(a)) - Number(findings.slow.has(b)));
      const mirrors = urls.map((url) => mirrorAt(url, given, context));
      for (const mirror of mirrors) mirror.mostConnections = wanted.limits?.[mirror.spec.url] ?? mirror.mostConnections;
      return new MirroredDownload(wanted, mirrors, findings, context).load(afresh);
    },
    doubt({ code }) {
      const used = [...findings.unverified];
      if (used.length === 0 || wanted.urls.length < 2 || ERROR_KINDS[code].exit !== ERROR_KINDS['invalid-data'].exit)
        return false;
      findings.unverified.clear();
      // A step may choke on wrong bytes long before the checksum shows that they are wrong.
      const isMismatch = code === 'checksum-mismatch';
      findings.care = isMismatch && findings.care === 'together' ? 'alone' : 'proven';
      if (isMismatch && used.length === 1) {
        findings.wrong.add(used[0] as string);
        context.log(`Dropped ${displayUrl(used[0] as string)}. Its file is different.`, 'warning');
      }
      return findings.hasCandidates;
    },
  };
}
