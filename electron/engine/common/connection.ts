import type { OpenConnection } from '../../../shared/connections';
import { SluiceError } from '../../../shared/errors';
import type { StepContext } from './contracts';

/** The saved connection that a place names, if it names one. It may have been edited into another kind since the job was made. */
export function savedConnection<Kind extends string>(
  kind: Kind,
  name: string | undefined,
  context: StepContext,
): OpenConnection<Kind> | undefined {
  const saved = name === undefined ? undefined : context.connection(name);
  if (saved && saved.connection.kind !== kind)
    throw new SluiceError(
      'unknown-connection',
      `The connection "${name}" is to another kind of place than this job's.`,
    );
  return saved as OpenConnection<Kind> | undefined;
}
