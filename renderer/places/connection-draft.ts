/** The connection dialog's fields and values, made from the descriptions of places. */
import type { Input } from '../../shared/api/contract';
import { CONNECTABLE, type Connection, connectionOf, secretFieldsOf } from '../../shared/connections';
import { holds, nameOf } from '../../shared/describe/option';
import type { ConnectionField } from '../../shared/describe/part';
import { choicesOf } from '../form/answers';

interface Service {
  label: string;
  /** What choosing it sets. */
  values: { kind: string; [field: string]: string };
}

/** A place is one service, unless a field of its own names several. */
export const SERVICES: Record<string, Service> = Object.fromEntries(
  CONNECTABLE.flatMap(({ kind, label, connection }) => {
    const [key, field] = Object.entries(connection.fields).find(([, { namesService }]) => namesService) ?? [];
    if (!key) return [[kind, { label, values: { kind } }]];
    return Object.entries(field?.choices ?? {}).map(([name, text]) => [
      name,
      { label: text, values: { kind, [key]: name } },
    ]);
  }),
);

/** As it is typed. `signIn` is the chosen secret, where one is enough. */
export interface ConnectionDraft {
  service: string;
  name: string;
  signIn?: string;
  fields: Record<string, unknown>;
  secrets: Record<string, string | undefined>;
}

export function connectionDraftOf(existing: Connection | undefined): ConnectionDraft {
  const saved: Record<string, unknown> = existing ?? {};
  const fits = ({ values }: Service) =>
    !existing || Object.entries(values).every(([key, value]) => saved[key] === value);
  const [service = ''] = Object.entries(SERVICES).find(([, each]) => fits(each)) ?? [];
  const fields = Object.fromEntries(
    Object.entries(saved).map(([key, value]) => [key, typeof value === 'number' ? String(value) : value]),
  );
  return { service, name: existing?.name ?? '', fields, secrets: {} };
}

/** What the dialog asks for. A field that has a value always shows, so that nothing unseen is saved. */
export function askedOf({ service, signIn, fields }: ConnectionDraft) {
  const { values } = SERVICES[service] as Service;
  const { oneSecret, ...described } = connectionOf(values);
  const current = { ...fields, ...values };
  const offered = Object.entries(secretFieldsOf(current)).flatMap(([key, { label }]) =>
    label ? [[key, label] as const] : [],
  );
  const chosen = offered.find(([key]) => key === signIn) ?? offered[0];
  const lookUp = (key: string) => (key === 'signIn' ? chosen?.[0] : current[key as keyof typeof current]);
  const applies = ([key, { label, when }]: [string, ConnectionField]) => label && (fields[key] || holds(when, lookUp));
  return {
    values,
    fields: Object.entries(described.fields).filter(applies),
    signIns: oneSecret && Object.fromEntries(offered),
    secrets: oneSecret && chosen ? [chosen] : offered,
  };
}

export function connectionInput(draft: ConnectionDraft, previousName: string | undefined): Input<'connections.save'> {
  const { values, fields, secrets } = askedOf(draft);
  const read = (field: ConnectionField, answer: unknown) =>
    choicesOf([field], { [nameOf(field)]: answer })[nameOf(field)];
  const typed = Object.fromEntries(fields.map(([key, field]) => [key, read(field, draft.fields[key])]));
  return {
    connection: { ...typed, ...values, name: draft.name.trim() } as Connection,
    secrets: Object.fromEntries(
      secrets.map(([key]) => [key, draft.secrets[key]?.trim() ? draft.secrets[key] : undefined]),
    ),
    previousName,
  };
}
