import { z } from 'zod';
import { holds, type Values } from './describe/option';
import type { ConnectionDescription, Having, Place, SecretField } from './describe/part';
import { shapeOf, unionOf } from './describe/schema';
import { type DescribedPlace, PLACES } from './places';

type Opened<P> = P extends { kind: infer Kind; connection?: infer Saved }
  ? NonNullable<Saved> extends { fields: infer Fields extends ConnectionDescription['fields']; secrets: infer Secrets }
    ? { connection: { kind: Kind; name: string } & Values<Fields>; secrets: { [_ in keyof Secrets]?: string } }
    : never
  : never;

/** A connection with its own secrets, as only a worker gets it. */
export type OpenConnection<Kind = string> = Extract<
  Opened<Having<DescribedPlace, 'connection'>>,
  { connection: { kind: Kind } }
>;

/** What is stored and shown of a connection. Its secrets travel apart. */
export type Connection = OpenConnection['connection'];
export type ConnectionSecrets = Record<string, string | undefined>;

export const CONNECTABLE = PLACES.filter(({ connection }) => connection) as Required<Place>[];

export const connectionOf = ({ kind }: { kind: string }): ConnectionDescription =>
  (CONNECTABLE.find((place) => place.kind === kind) as Required<Place>).connection;

/** The secrets that a connection has a use for, as its other fields stand. */
export function secretFieldsOf(connection: { kind: string }): Record<string, SecretField> {
  const fields: Record<string, unknown> = connection;
  const all = Object.entries(connectionOf(connection).secrets);
  return Object.fromEntries(all.filter(([, { when }]) => holds(when, (key) => fields[key])));
}

// At least two characters, so that `NAME:path` is never mistaken for a Windows drive.
const name = z
  .string()
  .regex(/^[\p{L}\p{N}][\p{L}\p{N}_. -]{1,63}$/u, 'use 2 to 64 letters, digits, spaces, dots, dashes or underscores');

export const connectionSchema = unionOf<Connection>(
  CONNECTABLE.map(({ kind, connection }) => [kind, { name, ...shapeOf(connection.fields, true) }]),
);

const secret = ({ verbatim }: SecretField) => (verbatim ? z.string() : z.string().trim()).min(1).optional();

export const connectionSecrets: z.ZodType<ConnectionSecrets> = z.strictObject(
  Object.fromEntries(
    CONNECTABLE.flatMap(({ connection }) =>
      Object.entries(connection.secrets).map(([key, field]) => [key, secret(field)]),
    ),
  ),
);

/** `reports` and `secretAccessKey` give `SLUICE_REPORTS_SECRET_ACCESS_KEY`. */
export function secretVariable(connection: string, key: string): string {
  return `SLUICE_${connection}_${key.replace(/[A-Z]/g, '_$&')}`.toUpperCase().replace(/[^A-Z0-9]/g, '_');
}

// Reading an address needs it too, and a worker does that without zod.
export { topOf } from './job/addressing';

export interface ConnectionStatus {
  connection: Connection;
  /** `missing`: it had secrets, but they lasted only for an earlier run. */
  secrets: 'stored' | 'none' | 'missing';
}

/** An upload that a job began and has neither finished nor cleared. */
export interface Leftover {
  jobId: string;
  title: string;
  output: string;
  bytes: number;
}
