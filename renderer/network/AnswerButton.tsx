import type { Message } from '../../shared/advice';
import { questionIn } from '../../shared/questions';
import { Button } from '../ui/Button';
import { ask, QUESTION_LABELS } from './asking';

/** Sign in or Trust, for a failure outside a job. Nothing, if no answer would mend it. */
export function AnswerButton({ failure, onAnswered }: { failure?: Message; onAnswered(): void }) {
  const question = questionIn(failure);
  if (!failure || !question) return null;
  return <Button onClick={() => ask(failure, { onAnswered })}>{QUESTION_LABELS[question.code]}</Button>;
}
