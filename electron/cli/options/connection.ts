/** A saved connection, from an address and from flags that are made of the descriptions' fields. */
import { text as readAll } from 'node:stream/consumers';
import { type Command, Option as Flag } from 'commander';
import {
  CONNECTABLE,
  type Connection,
  type ConnectionSecrets,
  connectionOf,
  connectionSchema,
  secretFieldsOf,
  secretVariable,
} from '../../../shared/connections';
import type { ConnectionField } from '../../../shared/describe/part';
import { typingOf } from '../../../shared/describe/typing';
import { SluiceError } from '../../../shared/errors';
import { type Addressed, addressForms, readAddress } from '../../../shared/job/addressing';
import { hasFolders, pathIn } from '../../../shared/places';
import { writePath } from '../../../shared/places/servers';
import { listed } from '../../../shared/words';
import { readLine } from '../asking';
import { parserOf } from './flags';

export const kebab = (key: string) => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export const CONNECTABLE_ADDRESSES = listed(addressForms(CONNECTABLE));

function refuse(message: string): never {
  throw new SluiceError('invalid-call', message);
}

const FIELDS = new Map<string, ConnectionField>(
  CONNECTABLE.flatMap(({ connection }) => Object.entries(connection.fields)),
);

const kindsWith = (key: string) =>
  CONNECTABLE.filter(({ connection }) => key in connection.fields).map(({ kind }) => kind);

export function addFieldFlags(command: Command): void {
  const kinds = CONNECTABLE.map(({ kind }) => kind);
  command.addOption(new Flag('--kind <kind>', 'the kind of place, where no address says it').choices(kinds));
  for (const [key, field] of FIELDS) {
    const labels = CONNECTABLE.flatMap(({ connection }) => connection.fields[key] ?? []).map(({ label }) => label);
    const help = `${[...new Set(labels)].map((label = 'Service') => label).join(' or ')}, for ${listed(kindsWith(key), 'and')}`;
    const flag = new Flag(`--${kebab(key)} <${field.top ? 'path' : typingOf(field)?.argument}>`, help);
    command.addOption(field.choices ? flag.choices(Object.keys(field.choices)) : flag.argParser(parserOf(field)));
  }
}

/** What an address says of each field. */
function fieldsAt(place: Addressed): Record<string, unknown> {
  const path = hasFolders(place) ? pathIn(place) : '';
  const { scheme, host, port } = place;
  const server = `${String(host).includes(':') ? `[${host}]` : host}${port ? `:${port}` : ''}`;
  const url = `${scheme === 'davs' ? 'https' : 'http'}://${server}${writePath(path).replace(/[#?]/g, encodeURIComponent)}`;
  const valueFor = (key: string, { top, type, required }: ConnectionField) =>
    top ? path.replace(/(?<=.)\/$/, '') : type === 'server' && required ? url : place[key];
  const values = Object.entries(connectionOf(place).fields).map(([key, field]) => [key, valueFor(key, field)]);
  return Object.fromEntries(values.filter(([, value]) => value));
}

/** With the password that its address held. */
export function readConnection(
  name: string,
  address: string | undefined,
  flags: Record<string, unknown>,
): { connection: Connection; password?: string } {
  const place = address?.includes('://') ? readAddress(address, 'source', []) : undefined;
  const kind = place?.kind ?? (address === undefined ? flags.kind : undefined);
  const described = CONNECTABLE.find((each) => each.kind === kind);
  if (!described) refuse(`Give --kind and its fields, or an address: ${CONNECTABLE_ADDRESSES}.`);
  if (flags.kind && flags.kind !== kind) refuse(`The address is of the kind ${kind}, but --kind says ${flags.kind}.`);
  const { fields } = described.connection;
  const values = place ? fieldsAt(place) : {};
  for (const key of FIELDS.keys()) {
    if (flags[key] === undefined) continue;
    if (!(key in fields)) refuse(`--${kebab(key)} is for ${listed(kindsWith(key), 'and')}, and not for ${kind}.`);
    values[key] = flags[key];
  }
  for (const [key, { required, choices = {} }] of Object.entries(fields)) {
    if (required) values[key] ??= Object.keys(choices)[0] ?? refuse(`A connection to ${kind} needs --${kebab(key)}.`);
  }
  const { data: connection, error } = connectionSchema.safeParse({ ...values, kind, name });
  if (connection) return { connection, password: place?.password as string | undefined };
  const [{ path = [], message = '' } = {}] = error.issues;
  return refuse(`The connection's ${kebab(String(path[0]))} is not valid: ${message}.`);
}

async function readNamed(keys: string[], labelOf: (key: string) => string): Promise<(string | undefined)[]> {
  if (keys.length === 0) return [];
  if (!process.stdin.isTTY) return (await readAll(process.stdin)).split(/\r?\n/);
  const typed = [];
  for (const key of keys) typed.push(await readLine(`${labelOf(key)}: `, { hidden: true }));
  return typed;
}

/** From the address, from standard input for those that are `named`, and from the environment. With none, a terminal asks. */
export async function readSecrets(
  connection: Connection,
  password: string | undefined,
  named: string[],
): Promise<ConnectionSecrets> {
  const fields = secretFieldsOf(connection);
  const keys = Object.keys(fields);
  const keyOf = (name: string) =>
    keys.find((key) => kebab(key) === name) ??
    // What was typed may be the secret itself.
    refuse(
      keys.length > 0
        ? `--secret takes the name of a secret, and reads its value from standard input. This connection has ${listed(keys.map(kebab), 'and')}.`
        : 'This connection has no use for a secret, as its other fields stand.',
    );
  const wanted = named.map(keyOf);
  const lines = await readNamed(wanted, (key) => fields[key]?.label ?? kebab(key));
  const secrets: ConnectionSecrets = {};
  for (const key of keys) secrets[key] = process.env[secretVariable(connection.name, key)] || undefined;
  if (password) secrets.password = password;
  for (const [index, key] of wanted.entries())
    secrets[key] = lines[index] || refuse(`Standard input has no line for the ${kebab(key)}.`);
  if (Object.values(secrets).some(Boolean) || !process.stdin.isTTY || !process.stderr.isTTY) return secrets;
  for (const [key, { label, missing }] of Object.entries(fields)) {
    if (!label) continue;
    secrets[key] = (await readLine(`${label}${missing ? '' : ' (Enter for none)'}: `, { hidden: true })) || undefined;
    if (secrets[key] && connectionOf(connection).oneSecret) break;
  }
  return secrets;
}
