import type { ObjectPlace } from '../../../../shared/job/endpoints';
import type { OpenConnection, StepContext } from '../contracts';
import { storeBrowser } from './browser';
import { objectDestination } from './destination';
import { objectSource } from './source';
import type { ObjectStore } from './store';

/** Makes a whole place of a store of objects. With no saved connection, the store signs in by the environment. */
export function objectPlace(connect: (saved: OpenConnection | undefined, context: StepContext) => ObjectStore) {
  const storeOf = (connection: string | undefined, context: StepContext) =>
    connect(connection === undefined ? undefined : context.connection(connection), context);
  return {
    source: (spec: ObjectPlace, context: StepContext) => objectSource(spec, storeOf(spec.connection, context), context),
    destination: (spec: ObjectPlace, context: StepContext) =>
      objectDestination(spec, storeOf(spec.connection, context), context),
    folders: (connection: string | undefined, context: StepContext) =>
      storeBrowser(storeOf(connection, context), context),
  };
}
