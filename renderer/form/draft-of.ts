import { SluiceError } from '../../shared/errors';
import { type DestinationSpec, objectAddress, type SourceSpec } from '../../shared/job/endpoints';
import type { JobSpec, StageSpec } from '../../shared/job/spec';
import { durationText, sizeText } from '../ui/amounts';
import type { Draft } from './draft';

const pairsText = (pairs: Record<string, string> = {}, separator = ': ') =>
  Object.entries(pairs)
    .map((pair) => pair.join(separator))
    .join('\n');
const countText = (count: number | undefined) => String(count ?? '');
const jsonReading = ({ items = '', columns = [] }: { items?: string; columns?: string[] }) => ({
  items,
  columns: columns.join(', '),
});

function placeText(place: SourceSpec | DestinationSpec): string {
  if ('path' in place) return place.path;
  if ('url' in place) return place.url;
  if ('bucket' in place) return objectAddress(place);
  throw new SluiceError('invalid-call', 'This kind of job cannot be edited in the form.');
}

function fromSource(source: SourceSpec): Partial<Draft> {
  switch (source.kind) {
    case 'http':
      return { headers: pairsText(source.headers) };
    case 'pages':
      return {
        headers: pairsText(source.headers),
        pages: source.style,
        pageParam: source.param ?? '',
        next: source.next ?? '',
        convert: source.to,
        ...jsonReading(source),
      };
    case 'sql':
      return { query: source.query, convert: source.to };
    case 'follow':
    case 'watch':
      return {
        growing: source.kind,
        untilIdle: durationText(source.untilIdleMs),
        untilPid: countText(source.untilPid),
        untilFile: source.untilFile ?? '',
        settle: source.kind === 'watch' ? durationText(source.settleMs) : '',
      };
    default:
      return {};
  }
}

function fromStage(stage: StageSpec): Partial<Draft> {
  switch (stage.kind) {
    case 'csv': {
      const { kind: _, schema, strict = false, onBadRows, rejects = '', to, ...reading } = stage;
      return {
        check: true,
        reading,
        schema,
        strict,
        rejects,
        badRows: rejects ? 'set-aside' : onBadRows === 'report' ? 'report' : 'stop',
        ...(to && { convert: to }),
      };
    }
    case 'convert':
      return { convert: stage.to, ...jsonReading(stage) };
    case 'zip':
    case 'gzip':
      return { pack: stage.kind, level: countText(stage.level) };
    case 'unzip':
      return { unpack: 'unzip', maxUnzipped: sizeText(stage.maxBytes), nameEncoding: stage.nameEncoding ?? '' };
    case 'gunzip':
      return { unpack: 'gunzip' };
    case 'rotate':
      return { rotateSize: sizeText(stage.bytes), rotateEvery: durationText(stage.everyMs) };
    case 'split':
      return { split: countText(stage.pieces) };
    case 'range':
      return { range: `${stage.first}-${stage.last ?? ''}` };
    case 'parts':
      return { parts: true };
  }
}

function fromDestination(destination: DestinationSpec): Partial<Draft> {
  if (destination.kind === 'discard') return { checkOnly: true };
  const to = placeText(destination);
  if (!('url' in destination)) return { to };
  const upload = 'method' in destination && destination.method === 'POST' ? 'post' : destination.kind;
  const formFields = 'fields' in destination ? pairsText(destination.fields, '=') : '';
  return {
    to,
    upload,
    uploadHeaders: pairsText(destination.headers),
    formFields,
    formField: ('fileField' in destination && destination.fileField) || '',
  };
}

export function draftOf({ sources, stages, destination, options }: JobSpec): Partial<Draft> {
  const { onConflict = 'fail', sha256 = '' } = options;
  const general = {
    onConflict,
    sha256,
    limitRate: sizeText(options.limitRate),
    connections: countText(options.connections),
    retries: countText(options.retries),
    stall: durationText(options.stallMs),
  };
  return Object.assign(
    { from: sources.map(placeText).join('\n') },
    ...sources.slice(0, 1).map(fromSource),
    ...stages.map(fromStage),
    fromDestination(destination),
    general,
  );
}
