import { safePath } from '../../../../shared/names';
import type { SourceOf } from '../../../../shared/places';
import { isSentOnce } from '../../../../shared/places/http-request';
import { shownNameInUrl } from '../../../../shared/urls';
import type { Item, Source, StepContext } from '../../common/contracts';
import { givenDigests, withDigests } from '../../common/stream/digests';
import { singleSource } from '../../common/stream/entries';
import { Download, MIRRORED_KEY } from './download';
import { postedItem } from './posted';

export async function httpSource(spec: SourceOf<'http'>, context: StepContext): Promise<Source> {
  const saveAs = safePath(spec.saveAs ?? '');
  const name = saveAs ?? shownNameInUrl(spec.url) ?? 'download';
  const [digest] = givenDigests(spec);
  const digests = givenDigests(context.options, spec);
  // What several servers gave can be gone on from only under its checksum, even if one address is left.
  if (spec.mirrors || (digests.length > 0 && (await context.state.get(MIRRORED_KEY)))) {
    const { mirrored } = await import('./mirrors');
    const first = Object.assign(new URL(spec.url), { username: '', password: '' });
    const wanted = { urls: [spec.url, ...(spec.mirrors ?? [])], first, label: name, name: saveAs, digests };
    return singleSource({ key: 'link', name, ...mirrored('link', wanted, spec, context) });
  }

  function open(afresh?: boolean): Promise<Item> {
    if (isSentOnce(spec)) return postedItem(spec, context, afresh);
    return new Download(spec, context).load(afresh);
  }

  return singleSource({
    key: 'link',
    name,
    async load(afresh) {
      const opened = await open(afresh);
      const item = saveAs ? { ...opened, name: saveAs } : opened;
      if (!digest) return item;
      // A result that was never checked against this checksum is of another version.
      return withDigests({ ...item, validator: item.validator && `${digest.hex} ${item.validator}` }, [digest]);
    },
  });
}
