/** What makes two jobs the same work: a fingerprint of what is shown, and salted hashes of all that is hidden. */
import { createHash } from 'node:crypto';
import { addressParts, joinAddress } from '../../../../shared/addresses';
import type { DestinationSpec, SourceSpec } from '../../../../shared/job/endpoints';
import type { JobSpec } from '../../../../shared/job/spec';
import { displayUrl } from '../../../../shared/urls';
import { OPEN_ORIGIN } from '../../common/stream/versions';
import type { HiddenValues } from '../store/likeness';
import type { Seal } from '../store/seal';

/** `until...` changes how a job ends, not what it makes. Headers count among the hidden values. */
const LEFT_OUT = /^(until[A-Z]\w*|headers)$/;
const LOGIN_HEADER = /auth|cookie|token|api-?key|session/i;
const LOGIN_FIELD = 'access_token';

const sorted = <T>(values: Record<string, T>) => Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));

/** Equal for two jobs that differ at most in hidden values. `spec` has references in their places. */
export function fingerprintOf(spec: JobSpec): string {
  const lasting = (part: object) =>
    sorted({ ...part }).filter(([key, value]) => value !== undefined && !LEFT_OUT.test(key));
  const work = JSON.stringify([spec.sources.map(lasting), spec.stages.map(lasting), lasting(spec.destination)]);
  return createHash('sha256')
    .update(work.replace(/SLUICE_SECRET_\d+/g, ''))
    .digest('hex');
}

function headersOf(end: SourceSpec | DestinationSpec): [string, string][] {
  const given = Object.entries(('headers' in end && end.headers) || {});
  return sorted(Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), value])));
}

/** For each source that is a link, a mark of exactly what it asks for. `spec` has its secrets. */
export function originsOf(spec: JobSpec, seal: Seal): (string | undefined)[] {
  return spec.sources.map((source) => {
    if (!('url' in source)) return undefined;
    const [address, headers] = [addressParts(source.url), headersOf(source)];
    const isOpen = headers.length === 0 && displayUrl(source.url) === joinAddress(address);
    return (isOpen ? OPEN_ORIGIN : '') + seal.hash([address, headers]);
  });
}

function destinationValues(destination: DestinationSpec, seal: Seal): Pick<HiddenValues, 'target' | 'login'> {
  if (!('url' in destination)) return { target: '', login: '' };
  const { user, query, ...place } = addressParts(destination.url);
  const fields = sorted(('fields' in destination && destination.fields) || {});
  const pairs = [...new URLSearchParams(query), ...fields];
  const half = (login: boolean) => [
    login ? user : place,
    headersOf(destination).filter(([name]) => LOGIN_HEADER.test(name) === login),
    pairs.filter(([name]) => (name === LOGIN_FIELD) === login),
  ];
  return { target: seal.hash(half(false)), login: seal.hash(half(true)) };
}

export function hiddenValuesOf(spec: JobSpec, origins: (string | undefined)[], seal: Seal): HiddenValues {
  return { sources: origins.some(Boolean) ? seal.hash(origins) : '', ...destinationValues(spec.destination, seal) };
}
