import type { Connection } from '../../shared/connections';
import { holds, nameOf, type Option } from '../../shared/describe/option';
import type { Part, Place } from '../../shared/describe/part';
import { SluiceError } from '../../shared/errors';
import { type Addressed, readAddress, writeAddress } from '../../shared/job/addressing';
import { COPY_PARTS, type Question, questionsOf, triggersOf } from '../../shared/job/asking';
import { Composer } from '../../shared/job/composer';
import { wholeJob } from '../../shared/job/options';
import { isPasted, parseLinks } from '../../shared/job/pasted';
import type { Download } from '../../shared/job/pasting/request';
import { type JobSpec, parseJob } from '../../shared/job/spec';
import { syncing } from '../../shared/job/sync';
import { placeOf, placesAs, type Role } from '../../shared/places';
import { discard, SEND_NOTHING } from '../../shared/places/discard';
import { STEPS, stepOf } from '../../shared/steps';
import { CHECK_CSV } from '../../shared/steps/csv';
import { type Answers, answersOf, answerTo, choicesOf, isAnswered, linesOf, quotedLabel } from './answers';

/** The form as it is typed. */
export interface Draft {
  from: string;
  to: string;
  answers: Answers;
  /** The links of the job that is being edited, with what no field shows: a body, a name, a link's own headers. */
  kept?: Download[];
  /** It is for the form of a sync. */
  isSync?: boolean;
}

/** The steps come first, and so do their chips and folds. */
const QUESTIONS = questionsOf([...new Set([...STEPS, ...COPY_PARTS])]);

/** In the form, only its switch or the option that it cannot do without asks for a part. Other fields keep their text while it is off. */
function waysTo(part: Part): readonly Option[] {
  const needed = triggersOf(part).filter(({ required }) => required);
  return part.switches ?? (needed.length > 0 ? needed : triggersOf(part));
}

function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

const originOf = (url: string) => (URL.canParse(url) ? new URL(url).origin : url);

/** Gives each link back what it had. An only link that was changed keeps its request as long as it keeps its server. */
function withKept(typed: Addressed[], kept: Download[]): Addressed[] {
  const unused = new Map<unknown, Download[]>();
  for (const link of kept) unused.set(link.url, [...(unused.get(link.url) ?? []), link]);
  const only = typed.length === 1 && kept.length === 1 ? kept[0] : undefined;
  return typed.map((source) => {
    const old = source.kind === 'http' ? (unused.get(source.url)?.shift() ?? only) : undefined;
    if (!old) return source;
    const { method: _method, body: _body, headers: _headers, ...anywhere } = old;
    return { ...(originOf(old.url) === originOf(String(source.url)) ? old : anywhere), ...source };
  });
}

/** What a draft means: which fields it needs, and the job that it makes. Only the fields of its parts count. */
export class Form {
  /** The parts that the draft names or asks for. */
  readonly parts: Part[];
  readonly destinations: Part[];
  readonly questions: Question[];
  readonly sendsNothing: boolean;
  readonly #counted: Option[];

  constructor(
    private readonly draft: Draft,
    private readonly connections: Connection[],
  ) {
    const { answers } = draft;
    const isAsked = (part: Part) => waysTo(part).some((option) => isAnswered(option, answers));
    const named = (role: Role, read: () => Addressed[]) => orNothing(read).map((each) => placeOf(role, each));
    this.sendsNothing = [CHECK_CSV, SEND_NOTHING].every((option) => isAnswered(option, answers));
    const sources: Place[] = named('source', () => this.#from());
    const targets: Place[] = this.sendsNothing ? [] : named('destination', () => [this.#to()]);
    const styles = placesAs('destination').filter(({ address }) => address && address === targets[0]?.address);
    const offered = [...placesAs('source'), ...STEPS, ...styles];
    this.destinations = [...targets, ...styles];
    this.parts = [...new Set([wholeJob, ...sources, ...targets, ...offered.filter(isAsked)])];
    const applying = this.parts.flatMap(({ options }) =>
      Object.values(options).filter(({ when }) => holds(when, (key) => answerTo(options[key] as Option, answers))),
    );
    const shown = new Set([...offered.flatMap(waysTo), ...applying].map(nameOf));
    this.#counted = QUESTIONS.filter(({ name }) => shown.has(name)).map(({ option }) => option);
    const fitting = orNothing(() => this.#fitting());
    this.questions = QUESTIONS.filter(({ name, option }) =>
      option.onlyWith ? fitting.includes(option) : option.always || shown.has(name),
    );
  }

  /** Throws, as `job` does, with a sentence for the user. */
  sources(): Addressed[] {
    return this.#composer().sources(this.#from());
  }

  /** `standIn` takes the place of the sources, for a recipe. */
  job(standIn?: Addressed[]): JobSpec {
    const composer = this.#composer();
    return parseJob({
      sources: standIn ?? composer.sources(this.#from()),
      stages: this.#stages(composer),
      destination: this.sendsNothing ? composer.part(discard) : composer.destination(this.#to()),
      options: composer.options(),
    });
  }

  #stages(composer: Composer): Addressed[] {
    return composer.stages(STEPS.filter((step) => this.parts.includes(step)));
  }

  #fitting(): Option[] {
    const composer = this.#composer();
    composer.sources(orNothing(() => this.#from()));
    this.#stages(composer);
    return this.#counted.filter((option) => composer.fits(option));
  }

  #composer(): Composer {
    const options = [...this.#counted, ...(this.sendsNothing ? [SEND_NOTHING] : [])];
    return new Composer(choicesOf(options, this.draft.answers), this.draft.to.trim(), quotedLabel);
  }

  #from(): Addressed[] {
    const { from, kept = [] } = this.draft;
    if (isPasted(from)) return parseLinks(from);
    const typed = linesOf(from).map((line) => {
      const text = line.replace(/^"(.*)"$/, '$1');
      if (text === '-') throw new SluiceError('invalid-call', 'Standard input is for the command line.');
      return readAddress(text, 'source', this.connections);
    });
    return withKept(typed, kept);
  }

  #to(): Addressed {
    const to = this.draft.to.trim();
    if (to === '' || to === '-') throw new SluiceError('invalid-call', 'Say where it should go.');
    return readAddress(to, 'destination', this.connections);
  }
}

function addressOf(spec: { kind: string }, role: Role): string {
  const address = writeAddress(spec, role);
  if (address !== undefined && address !== '-') return address;
  throw new SluiceError('invalid-call', 'This kind of job cannot be edited in the form.');
}

export function draftOf({ sources, stages, destination, options, sync }: JobSpec): Partial<Draft> {
  const links = sources.filter((source) => source.kind === 'http');
  // The form's fields apply to every link, so they show only what all links have.
  const headers = sources[0] === links[0] && new Set(links.map((link) => JSON.stringify(link.headers))).size === 1;
  const hide = (hidden: boolean, key: string) => (hidden ? { [key]: undefined } : {});
  const mirrors = sources.length === 1;
  const shown = (source: JobSpec['sources'][number]) =>
    source.kind === 'http' ? { ...source, ...hide(!headers, 'headers'), ...hide(!mirrors, 'mirrors') } : source;
  return {
    isSync: sync !== undefined,
    kept: links.map((link) => ({ ...link, ...hide(headers, 'headers'), ...hide(mirrors, 'mirrors') })),
    from: sources.map((source) => addressOf(source, 'source')).join('\n'),
    ...(destination.kind !== discard.kind && { to: addressOf(destination, 'destination') }),
    answers: Object.assign(
      answersOf(wholeJob, options),
      answersOf(syncing, sync ?? {}),
      ...sources.slice(0, 1).map((source) => answersOf(placeOf('source', source), shown(source))),
      ...stages.map((stage) => answersOf(stepOf(stage), stage)),
      answersOf(placeOf('destination', destination), destination),
    ),
  };
}
