import { z } from 'zod';
import { baseName } from '../names';
import { MiB } from '../units';
import { displayUrl, shownNameInUrl } from '../urls';
import { followSource, growingTraits, watchSource } from './growing';
import { pagesSource, recordSourceTraits, sqlSource } from './records';
import { inboxSource, inboxTraits, shareDestination, shareTraits } from './serving';
import type { DestinationTraits, Flow, SourceTraits } from './traits';
import { headers, url } from './web';

const path = z.string().min(1);
const fields = z.record(z.string(), z.string()).optional();

/** With no `connection`, credentials come from the environment. A key that ends in `/` is a folder. */
const objectPlace = { bucket: z.string().min(1), key: z.string(), connection: z.string().min(1).optional() };
const s3Place = z.strictObject({ kind: z.literal('s3'), ...objectPlace });
const azurePlace = z.strictObject({ kind: z.literal('azure'), ...objectPlace });
/** `once` is set when the job is added, for a pipe or a device. */
const filePlace = z.strictObject({ kind: z.literal('file'), path, once: z.boolean().optional() });

export const sourceSpec = z.discriminatedUnion('kind', [
  filePlace,
  followSource,
  watchSource,
  pagesSource,
  sqlSource,
  inboxSource,
  z.strictObject({ kind: z.literal('stdin') }),
  z.strictObject({ kind: z.literal('http'), url, headers }),
  s3Place,
  azurePlace,
  z.strictObject({ kind: z.literal('sample'), bytes: z.int().positive() }),
]);

export const destinationSpec = z.discriminatedUnion('kind', [
  filePlace,
  z.strictObject({ kind: z.literal('stdout') }),
  z.strictObject({ kind: z.literal('discard') }),
  shareDestination,
  s3Place,
  azurePlace,
  z.strictObject({ kind: z.literal('put'), url, headers, method: z.enum(['PUT', 'POST']).optional() }),
  z.strictObject({ kind: z.literal('form'), url, headers, fields, fileField: z.string().min(1).optional() }),
  z.strictObject({ kind: z.literal('tus'), url, headers }),
  z.strictObject({ kind: z.literal('offsets'), url, headers, fields }),
  z.strictObject({ kind: z.literal('sample'), bytesPerSecond: z.int().positive() }),
]);

export type SourceSpec = z.infer<typeof sourceSpec>;
export type DestinationSpec = z.infer<typeof destinationSpec>;
export type SourceOf<Kind> = Extract<SourceSpec, { kind: Kind }>;
export type DestinationOf<Kind> = Extract<DestinationSpec, { kind: Kind }>;
export type ObjectPlace = SourceOf<'s3' | 'azure'>;

export function objectAddress({ kind, bucket, key, connection }: ObjectPlace): string {
  return `${connection ? `${connection}:` : kind === 's3' ? 's3://' : 'az://'}${bucket}/${key}`;
}

const STORED: Flow = { many: 'maybe', sized: true, seekable: true, replayable: true, endless: false };
const STREAM: Flow = { many: 'no', sized: false, seekable: false, replayable: true, endless: false };

export function sourceTraits(source: SourceSpec): SourceTraits {
  const local = { label: 'Read', memory: MiB / 2, remote: false };
  const remote = { label: 'Download', memory: 2 * MiB, remote: true };
  switch (source.kind) {
    case 'file':
      return {
        ...local,
        flow: { ...STORED, replayable: !source.once },
        place: source.path,
        title: baseName(source.path),
        terminalOnly: source.once,
      };
    case 'follow':
    case 'watch':
      return growingTraits(source);
    case 'pages':
    case 'sql':
      return recordSourceTraits(source);
    case 'inbox':
      return inboxTraits(source);
    case 'stdin':
      return {
        ...local,
        flow: { ...STREAM, replayable: false },
        place: 'standard input',
        title: 'Standard input',
        terminalOnly: true,
      };
    case 'http':
      return {
        flow: { ...STORED, many: 'no' },
        ...remote,
        // Of a list of thousands, only the first is ever shown.
        get place() {
          return displayUrl(source.url);
        },
        get title() {
          return shownNameInUrl(source.url) ?? this.place;
        },
      };
    case 's3':
    case 'azure':
      return { ...remote, flow: STORED, place: objectAddress(source), title: baseName(source.key || source.bucket) };
    case 'sample':
      return { ...local, label: 'Generate', flow: STREAM, place: 'generated rows', title: 'sample-orders.csv' };
  }
}

export function destinationTraits(destination: DestinationSpec): DestinationTraits {
  const plain = { memory: MiB / 2, needsLength: false, needsRanges: false, takesMany: true, atomic: true };
  const local = { ...plain, label: 'Write', remote: false };
  const pipe = { ...local, resumes: false, atomic: false, showsWhenSent: true, terminalOnly: true };
  const upload = { ...plain, label: 'Upload', remote: true, resumes: true };
  switch (destination.kind) {
    case 'file':
      return { ...(destination.once ? pipe : { ...local, resumes: true }), place: destination.path };
    case 'stdout':
      return { ...pipe, place: 'standard output', takesMany: false };
    case 'share':
      return shareTraits(destination);
    case 'discard':
      return { ...local, label: 'Finish', memory: 0, place: 'report only', resumes: true };
    case 's3':
    case 'azure':
      return { ...upload, memory: 8 * MiB, place: objectAddress(destination) };
    case 'tus':
      return { ...upload, memory: 8 * MiB, place: displayUrl(destination.url) };
    case 'offsets':
      return { ...upload, place: displayUrl(destination.url), needsLength: true, needsRanges: true };
    case 'form':
      return { ...upload, place: displayUrl(destination.url), resumes: false, showsWhenSent: true };
    case 'put': {
      const takesMany = destination.method === 'POST' || /^[^?#]*\/([?#]|$)/.test(destination.url);
      return { ...upload, place: displayUrl(destination.url), resumes: false, showsWhenSent: true, takesMany };
    }
    case 'sample':
      return { ...upload, place: 'a slow receiver on this computer' };
  }
}
