import type { Connection } from '../../shared/connections';
import type { Part } from '../../shared/describe/part';
import { SluiceError } from '../../shared/errors';
import { readAddress } from '../../shared/job/addressing';
import { type Question, syncQuestions } from '../../shared/job/asking';
import { Composer } from '../../shared/job/composer';
import { wholeJob } from '../../shared/job/options';
import { planJob } from '../../shared/job/plan';
import { type JobSpec, parseJob } from '../../shared/job/spec';
import { syncing } from '../../shared/job/sync';
import { placeOf, type Role } from '../../shared/places';
import { choicesOf, quotedLabel } from '../form/answers';
import type { Draft } from '../form/draft';
import { wordedError } from '../ui/advice';

const QUESTIONS = syncQuestions();

/** The fields that a draft of a sync needs, and the job that it makes or why it makes none. */
export function judgeSync(
  draft: Draft,
  connections: Connection[],
): { questions: Question[]; spec?: JobSpec; notices?: string[]; problem?: string } {
  const parts: Part[] = [syncing, wholeJob];
  const questions = () => QUESTIONS.filter((question) => question.parts.some((part) => parts.includes(part)));
  const read = (typed: string, role: Role) => {
    const text = typed.trim().replace(/^"(.*)"$/, '$1');
    if (text === '-') throw new SluiceError('invalid-call', 'Standard input and output are for the command line.');
    const place = text === '' ? undefined : readAddress(text, role, connections);
    if (place) parts.push(placeOf(role, place));
    return place;
  };
  try {
    const [source, destination] = [read(draft.from, 'source'), read(draft.to, 'destination')];
    if (!source || !destination) return { questions: questions() };
    const options = questions().map(({ option }) => option);
    const composer = new Composer(choicesOf(options, draft.answers), draft.to.trim(), quotedLabel);
    const spec = parseJob({ ...composer.sync(source, destination), options: composer.options() });
    return { questions: questions(), spec, notices: planJob(spec).notices };
  } catch (error) {
    return { questions: questions(), problem: wordedError(error) };
  }
}
