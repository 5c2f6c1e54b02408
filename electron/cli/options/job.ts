import { existsSync } from 'node:fs';
import type { Connection } from '../../../shared/connections';
import { nameOf } from '../../../shared/describe/option';
import type { Part, Place } from '../../../shared/describe/part';
import { SluiceError } from '../../../shared/errors';
import { type Addressed, readAddress } from '../../../shared/job/addressing';
import { triggersOf } from '../../../shared/job/asking';
import { Composer } from '../../../shared/job/composer';
import { isPasted, parseLinks } from '../../../shared/job/pasted';
import { type JobSpec, parseJob } from '../../../shared/job/spec';
import { listed } from '../../../shared/words';
import { fileError } from '../../engine/common/system/errors';
import { expandWildcards, hasWildcards } from '../../engine/common/system/wildcards';
import type { Engine } from '../../engine/main-thread/engine';
import { absolute } from '../../engine/main-thread/queue/local-paths';
import { readSentFile } from './files';
import type { Given } from './flags';

function refuse(message: string): never {
  throw new SluiceError('invalid-call', message);
}

export const savedConnections = (engine: Engine): Connection[] =>
  engine.connections.list().map(({ connection }) => connection);

/** A pattern that matches nothing stays, and fails as a missing file does. */
export function expanded(source: Addressed): Addressed[] {
  const { kind, path } = source;
  if (kind !== 'file' || typeof path !== 'string' || !hasWildcards(path)) return [source];
  try {
    const paths = expandWildcards(absolute(path));
    return paths.length > 0 ? paths.map((each) => ({ kind, path: each })) : [source];
  } catch (error) {
    throw fileError(error, path, 'read');
  }
}

export function readSources(texts: string[], connections: Connection[]): Addressed[] {
  return texts.flatMap((text) =>
    isPasted(text) && !existsSync(text)
      ? parseLinks(text, readSentFile)
      : expanded(readAddress(text, 'source', connections)),
  );
}

/** What brings a part into a job. */
function wayTo(part: Part & Pick<Place, 'address'>): string[] {
  const flags = part.switches ?? triggersOf(part);
  return flags.length > 0 ? flags.map(nameOf) : [part.address?.written ?? part.label];
}

/** A flag that would change nothing is a mistake, and is never passed over in silence. */
function refuseIdleFlags({ answered }: Given, composer: Composer): void {
  for (const [flag, { option, parts }] of answered) {
    const clash = option.excludes?.find((other) => answered.has(other));
    if (clash) refuse(`Use ${flag} or ${clash}, not both.`);
    if (option.needs && !answered.has(option.needs)) refuse(`${flag} needs ${option.needs}.`);
    for (const [key, values] of Object.entries(composer.fits(option) ? {} : (option.onlyWith ?? {})))
      refuse(`${flag} needs ${parts[0]?.options[key]?.flag} ${listed([...values])}.`);
    if (!option.always && !parts.some((part) => composer.involved.has(part)))
      refuse(`${flag} needs ${listed([...new Set(parts.flatMap(wayTo))])}.`);
  }
}

/** The job that `compose` makes of what was given, with the options that apply to the whole of it. */
export function jobOf(given: Given, target: string, compose: (composer: Composer) => object): JobSpec {
  const composer = new Composer(given.choices, target, nameOf);
  const job = { options: composer.options(), ...compose(composer) };
  refuseIdleFlags(given, composer);
  return parseJob(job);
}
