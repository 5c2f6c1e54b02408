/** What makes two jobs the same work: a fingerprint of what is shown, and salted hashes of all that is hidden. */
import { createHash } from 'node:crypto';
import { addressParts, joinAddress } from '../../../../shared/addresses';
import { type Part, valuesOfType } from '../../../../shared/describe/part';
import { linkOf } from '../../../../shared/job/parts';
import type { JobSpec } from '../../../../shared/job/spec';
import { syncing } from '../../../../shared/job/sync';
import { placeOf } from '../../../../shared/places';
import { stepOf } from '../../../../shared/steps';
import { displayUrl } from '../../../../shared/urls';
import { OPEN_ORIGIN } from '../../common/stream/versions';
import type { HiddenValues } from '../store/likeness';
import type { Seal } from '../store/seal';

const LOGIN_HEADER = /auth|cookie|token|api-?key|session/i;
const LOGIN_FIELD = 'access_token';

const sorted = <T>(values: Record<string, T>) => Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));

/** Equal for two jobs that differ at most in hidden values. `spec` has references in their places. */
export function fingerprintOf(spec: JobSpec): string {
  const lasting = ({ options }: Part, part: object) =>
    sorted({ ...part }).filter(([key, value]) => value !== undefined && options[key]?.identity !== false);
  const work = JSON.stringify([
    spec.sources.map((source) => lasting(placeOf('source', source), source)),
    spec.stages.map((stage) => lasting(stepOf(stage), stage)),
    lasting(placeOf('destination', spec.destination), spec.destination),
    ...(spec.sync ? [lasting(syncing, spec.sync)] : []),
  ]);
  return createHash('sha256')
    .update(work.replace(/SLUICE_SECRET_\d+/g, ''))
    .digest('hex');
}

function pairsOf(part: Part, spec: object, type: 'headers' | 'fields'): [string, string][] {
  const given = valuesOfType(part, spec, type).flatMap(([, pairs]) => Object.entries(pairs));
  return sorted(
    Object.fromEntries(given.map(([name, value]) => [type === 'headers' ? name.toLowerCase() : name, value])),
  );
}

/** For each source that has a link or a secret, a mark of exactly what it asks for. `spec` has its secrets. */
export function originsOf(spec: JobSpec, seal: Seal): (string | undefined)[] {
  return spec.sources.map((source) => {
    const place = placeOf('source', source);
    const [link, secrets] = [linkOf(place, source), valuesOfType(place, source, 'secret')];
    if (link === undefined) return secrets.length > 0 ? seal.hash(secrets) : undefined;
    const [address, headers] = [addressParts(link), pairsOf(place, source, 'headers')];
    const isOpen = headers.length + secrets.length === 0 && displayUrl(link) === joinAddress(address);
    return (isOpen ? OPEN_ORIGIN : '') + seal.hash([address, headers, ...secrets]);
  });
}

/** What says where things go or what they become, and what only signs in. */
function destinationValues({ destination, stages }: JobSpec): Record<'target' | 'login', unknown[]> {
  const place = placeOf('destination', destination);
  const target: unknown[] = stages.flatMap((stage) => valuesOfType(stepOf(stage), stage, 'secret'));
  const login: unknown[] = valuesOfType(place, destination, 'secret');
  const link = linkOf(place, destination);
  if (link === undefined) return { target, login };
  const { user, query, ...address } = addressParts(link);
  const pairs = [...new URLSearchParams(query), ...pairsOf(place, destination, 'fields')];
  const half = (signsIn: boolean) => [
    signsIn ? user : address,
    pairsOf(place, destination, 'headers').filter(([name]) => LOGIN_HEADER.test(name) === signsIn),
    pairs.filter(([name]) => (name === LOGIN_FIELD) === signsIn),
  ];
  return { target: [...half(false), ...target], login: [...half(true), ...login] };
}

export function hiddenValuesOf(spec: JobSpec, origins: (string | undefined)[], seal: Seal): HiddenValues {
  const { target, login } = destinationValues(spec);
  const hashed = (values: unknown[]) => (values.length > 0 ? seal.hash(values) : '');
  return { sources: origins.some(Boolean) ? seal.hash(origins) : '', target: hashed(target), login: hashed(login) };
}
