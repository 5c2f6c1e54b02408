import type { OpenConnection } from '../../../../shared/connections';
import type { ObjectPlace } from '../../../../shared/places';
import { savedConnection } from '../connection';
import type { StepContext } from '../contracts';
import { objectDestination } from './destination';
import { storeFolders } from './folders';
import { objectSource } from './source';
import type { ObjectStore } from './store';

/** Makes a whole place of a store of objects. With no saved connection, the store signs in by the environment. */
export function objectPlace<Kind extends string>(
  kind: Kind,
  connect: (saved: OpenConnection<Kind> | undefined, context: StepContext) => ObjectStore,
) {
  const storeOf = (connection: string | undefined, context: StepContext) =>
    connect(savedConnection(kind, connection, context), context);
  return {
    source: (spec: ObjectPlace, context: StepContext) => objectSource(spec, storeOf(spec.connection, context), context),
    destination: (spec: ObjectPlace, context: StepContext) =>
      objectDestination(spec, storeOf(spec.connection, context), context),
    folders: (connection: string | undefined, context: StepContext) =>
      storeFolders(storeOf(connection, context), context),
  };
}
