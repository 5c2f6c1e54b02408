/** What a user can be asked, and which parts the answers ask for. */
import { nameOf, type Option, type Section } from '../describe/option';
import type { Part, Place, Switch } from '../describe/part';
import { PLACES } from '../places';
import { STEPS } from '../steps';
import { JOB_OPTIONS, wholeJob } from './options';
import { syncing } from './sync';

/** An option or a switch, with all the parts that have it. */
export interface Question {
  name: string;
  option: Switch;
  section: Section;
  parts: Part[];
}

/** All that a job with typed addresses can be made of. */
export const COPY_PARTS: Part[] = [wholeJob, ...PLACES.filter(({ address }) => address), ...STEPS];

/** All that a sync can be asked. The names at its destination are its own to replace, and it has no steps. */
export function syncQuestions(): Question[] {
  const { onConflict, checksum, sha256, keepMetalink, keepPages, cookies } = JOB_OPTIONS;
  const unfit: Option[] = [onConflict, checksum, sha256, keepMetalink, keepPages, cookies];
  return questionsOf([syncing, wholeJob, ...PLACES.filter(({ folders }) => folders)]).filter(
    ({ option }) => !unfit.includes(option),
  );
}

export function questionsOf(parts: readonly Part[]): Question[] {
  const questions = new Map<string, Question>();
  for (const part of parts) {
    for (const option of [...(part.switches ?? []), ...Object.values(part.options)]) {
      const name = nameOf(option);
      const section = option.section ?? part.section ?? { heading: part.label };
      if (name) questions.set(name, questions.get(name) ?? { name, option, section, parts: [] });
      questions.get(name)?.parts.push(part);
    }
  }
  return [...questions.values()];
}

export const ALL_QUESTIONS = questionsOf([wholeJob, ...PLACES, ...STEPS, syncing]);

export function optionWithFlag(flag: string): Switch | undefined {
  return ALL_QUESTIONS.find(({ name }) => name === flag)?.option;
}

/** The switches and options that ask for a part. */
export function triggersOf({ switches = [], options }: Part): Option[] {
  return [...switches, ...Object.values(options).filter(({ turnsOn }) => turnsOn)];
}

/** Among places that share an address, a switch that names one outweighs an option that hints at another. */
export function askedFor<P extends Part & Pick<Place, 'address'>>(
  parts: readonly P[],
  isGiven: (option: Option) => boolean,
): P[] {
  const named = parts.filter(({ switches }) => switches?.some(isGiven));
  const isOutweighed = ({ address }: P) => address !== undefined && named.some((other) => other.address === address);
  return parts.filter((part) => named.includes(part) || (!isOutweighed(part) && triggersOf(part).some(isGiven)));
}
