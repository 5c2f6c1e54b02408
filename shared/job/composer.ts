import { type Choices, holds, nameOf, type Option } from '../describe/option';
import type { Part, Place, Surroundings } from '../describe/part';
import { SluiceError } from '../errors';
import { placeOf, placesAs, type Role } from '../places';
import { MIRRORS } from '../places/http';
import { AS_METALINK, asMetalink, looksLikeMetalink } from '../places/metalink';
import { STEPS, unpackedName } from '../steps';
import { displayUrl } from '../urls';
import type { Addressed } from './addressing';
import { askedFor, triggersOf } from './asking';
import { JOB_OPTIONS, wholeJob } from './options';
import { syncing } from './sync';

/** No scheme and no connection before it, and a slash or a dot at its end. */
const LOCAL_FOLDER = /^(?![^/\\:]{2,}:)(?:.*[\\/])?(?:\.\.?|~)?(?<=.)$/;

function refuse(message: string): never {
  throw new SluiceError('invalid-call', message);
}

const hasOption = ({ options }: Part, wanted: Option) =>
  Object.values(options).some((option) => nameOf(option) === nameOf(wanted));

/** Puts a job together from addresses and choices, for the command line and the form alike. `parseJob` checks the result. */
export class Composer {
  /** The parts that the job has, or that were asked for. */
  readonly involved = new Set<Part>();
  readonly #sources = new Set<Part>();
  #steps: readonly Part[] = [];
  /** The names of the options whose `onlyWith` holds in some part. */
  readonly #fitting = new Set<string>();

  constructor(
    private readonly choices: Choices,
    /** The destination as it was typed. */
    private readonly target: string,
    /** What the user knows an option as: its flag or its label. */
    private readonly called: (option: Option) => string,
  ) {}

  /** Before `stages`, since some steps leave their work to a source. */
  sources(addressed: Addressed[]): Addressed[] {
    if (addressed.length > 1 && this.#has(MIRRORS))
      refuse(`${this.called(MIRRORS)} gives other addresses of one file, but this job has several sources.`);
    const byKind = new Map<string, Addressed>();
    const isList = this.#has(AS_METALINK) || this.#meansMetalink(addressed);
    return addressed.map((given) => {
      const source = (isList && asMetalink(given)) || given;
      let chosen = byKind.get(source.kind);
      if (!chosen) {
        const place = this.#variantOf(placeOf('source', source), 'source');
        this.#sources.add(place);
        chosen = this.part(place);
        byKind.set(source.kind, chosen);
      }
      return merged(source, chosen);
    });
  }

  stages(asked = askedFor(STEPS, this.#has)): Addressed[] {
    this.#steps = asked;
    return asked.flatMap((step) => this.#specOf(step) ?? []);
  }

  destination(addressed: Addressed): Addressed {
    return merged(addressed, this.part(this.#variantOf(placeOf('destination', addressed), 'destination')));
  }

  options(): object {
    const { kind: _, ...options } = this.part(wholeJob);
    return options;
  }

  /** All of a sync but its options. */
  sync(source: Addressed, destination: Addressed): object {
    const { kind: _, ...sync } = this.part(syncing);
    return { sources: this.sources([source]), destination: this.destination(destination), sync };
  }

  /** A part with the values that were chosen for it. */
  part(part: Part): Addressed {
    return this.#specOf(part) ?? { kind: part.kind };
  }

  /** Whether the parts made so far have a use for an option, as far as its `onlyWith` goes. */
  fits(option: Option): boolean {
    return !option.onlyWith || this.#fitting.has(nameOf(option));
  }

  readonly #has = (option: Option): boolean => this.choices[nameOf(option)] !== undefined;

  /** Unasked, only where nothing else was asked that is about the document itself. */
  #meansMetalink([source, other]: Addressed[]): boolean {
    const { keepMetalink, checksum, sha256 } = JOB_OPTIONS;
    if (!source || other || !looksLikeMetalink(source) || !LOCAL_FOLDER.test(this.target)) return false;
    const parts = [...STEPS, ...placesAs('source'), ...placesAs('destination')];
    return askedFor(parts, this.#has).length === 0 && ![keepMetalink, checksum, sha256, MIRRORS].some(this.#has);
  }

  #specOf(part: Part): Addressed | undefined {
    this.involved.add(part);
    const given: Choices = {};
    for (const [key, option] of Object.entries(part.options)) {
      const value = this.choices[nameOf(option)];
      if (value !== undefined && !(option.type === 'rate' && value === 0)) given[key] = value;
    }
    for (const chosen of part.switches?.filter(this.#has) ?? [])
      Object.assign(given, chosen.sets, this.choices[nameOf(chosen)]);
    const values = part.takes ? part.takes(given as never, this.#surroundings(part)) : given;
    if (!values) return undefined;
    for (const [key, option] of Object.entries(part.options)) {
      if (option.required && nameOf(option) && values[key] === undefined)
        refuse(`${part.label} needs ${this.called(option)}.`);
      if (!option.onlyWith) continue;
      if (holds(option.onlyWith, (other) => values[other])) this.#fitting.add(nameOf(option));
      else delete values[key];
    }
    return { kind: part.kind, ...values };
  }

  #surroundings(part: Part): Surroundings {
    return {
      target: unpackedName(displayUrl(this.target)),
      has: this.#has,
      sourceTakes: (option) => [...this.#sources].some((source) => hasOption(source, option)),
      stepTakes: (option) => this.#steps.some((step) => step !== part && hasOption(step, option)),
    };
  }

  /** The place that an address stands for, given what else was asked: a path with `--follow` is a growing file. */
  #variantOf(plain: Place, role: Role): Place {
    const asked = askedFor(placesAs(role), this.#has);
    const trigger = (place: Place) => this.called(triggersOf(place).find(this.#has) as Option);
    for (const place of asked) {
      this.involved.add(place);
      // A source that makes records itself has no use for another way to make them.
      if (place.address !== plain.address && !(place.makesRecords && plain.makesRecords))
        refuse(`${trigger(place)} needs ${place.address?.written} as the ${role}.`);
    }
    const [chosen = plain, rival] = asked.filter(({ address }) => address === plain.address);
    if (rival) refuse(`Use ${trigger(chosen)} or ${trigger(rival)}, not both.`);
    return chosen;
  }
}

/** An address may bring values of its own, as a curl command brings headers. Chosen ones are added to them. */
function merged(addressed: Addressed, chosen: Addressed): Addressed {
  const spec = { ...addressed, ...chosen };
  for (const key in chosen) {
    const [own, added] = [addressed[key], chosen[key]];
    if (Array.isArray(own) && Array.isArray(added)) spec[key] = [...own, ...added];
    else if (own instanceof Object && added instanceof Object) spec[key] = { ...own, ...added };
  }
  return spec;
}
