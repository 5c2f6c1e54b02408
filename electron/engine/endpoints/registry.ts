/** Each endpoint loads on first use, so that a job pays only for its own libraries. */
import type { DestinationSpec, ObjectPlace, SourceSpec } from '../../../shared/job/endpoints';
import type { Destination, Source, StepContext } from '../contracts';
import { fileDestination } from './file/destination';
import { fileSource } from './file/source';
import type { StoreBrowser } from './objects/browser';
import type { ObjectStore } from './objects/store';
import { discardDestination, stdinSource, stdoutDestination } from './stdio';

async function objectStore(
  { kind, connection }: Pick<ObjectPlace, 'kind' | 'connection'>,
  context: StepContext,
): Promise<ObjectStore> {
  const saved = connection === undefined ? undefined : context.connection(connection);
  return kind === 's3'
    ? (await import('./s3/store')).s3Store(saved, context)
    : (await import('./azure/store')).azureStore(saved, context);
}

export async function openSource(spec: SourceSpec, context: StepContext): Promise<Source> {
  switch (spec.kind) {
    case 'file':
      return fileSource(spec, context);
    case 'stdin':
      return stdinSource(context);
    case 'follow':
      return (await import('./growing/follow')).followSource(spec, context);
    case 'watch':
      return (await import('./growing/watch')).watchSource(spec, context);
    case 'pages':
      return (await import('./pages/source')).pagesSource(spec, context);
    case 'sql':
      return (await import('./sql/source')).sqlSource(spec, context);
    case 'inbox':
      return (await import('../server/inbox')).inboxSource(spec, context);
    case 'http':
      return (await import('./http/source')).httpSource(spec, context);
    case 's3':
    case 'azure':
      return (await import('./objects/source')).objectSource(spec, await objectStore(spec, context), context);
    case 'sample':
      return (await import('./sample')).sampleSource(spec);
  }
}

export async function openDestination(spec: DestinationSpec, context: StepContext): Promise<Destination> {
  switch (spec.kind) {
    case 'file':
      return fileDestination(spec, context);
    case 'stdout':
      return stdoutDestination(context);
    // A share is asked for its files and is never written to, so it has nothing to clear.
    case 'share':
    case 'discard':
      return discardDestination(context);
    case 's3':
    case 'azure':
      return (await import('./objects/destination')).objectDestination(spec, await objectStore(spec, context), context);
    case 'put':
    case 'form':
      return (await import('./web-upload/destination')).requestDestination(spec, context);
    case 'tus':
      return (await import('./tus/destination')).tusDestination(spec, context);
    case 'offsets':
      return (await import('./offsets/destination')).offsetsDestination(spec, context);
    case 'sample':
      return (await import('./sample')).sampleDestination(spec, context);
  }
}

export async function openStore(connection: string, context: StepContext): Promise<StoreBrowser> {
  const { kind } = context.connection(connection).connection;
  return (await import('./objects/browser')).storeBrowser(await objectStore({ kind, connection }, context), context);
}
