import { safePath } from '../../../../shared/names';
import type { SourceOf } from '../../../../shared/places';
import { shownNameInUrl } from '../../../../shared/urls';
import type { Item, Source, StepContext } from '../../common/contracts';
import { givenDigests, withDigests } from '../../common/stream/digests';
import { singleSource } from '../../common/stream/entries';
import { Download } from './download';
import { postedItem } from './posted';

export function httpSource(spec: SourceOf<'http'>, context: StepContext): Source {
  const saveAs = safePath(spec.saveAs ?? '');
  const [digest] = givenDigests(spec);

  function open(afresh?: boolean): Promise<Item> {
    if (spec.method || spec.body !== undefined) return postedItem(spec, context, afresh);
    return new Download(spec, context).load(afresh);
  }

  return singleSource({
    key: 'link',
    name: saveAs ?? shownNameInUrl(spec.url) ?? 'download',
    async load(afresh) {
      const opened = await open(afresh);
      const item = saveAs ? { ...opened, name: saveAs } : opened;
      if (!digest) return item;
      // A result that was never checked against this checksum is of another version.
      return withDigests({ ...item, validator: item.validator && `${digest.hex} ${item.validator}` }, [digest]);
    },
  });
}
