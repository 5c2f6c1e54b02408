import { useState } from 'react';
import { navigate, type Question } from '../app/navigation';
import { Button } from './Button';
import { Dialog } from './Dialog';
import { Text } from './fields';

export function QuestionDialog({ title, text, button, field, initial = '', act, other }: Question) {
  const [answer, setAnswer] = useState(initial);
  const close = () => navigate({ question: undefined });
  return (
    <Dialog
      title={title}
      button={button}
      onSubmit={() => act(answer.trim())}
      onClose={close}
      extras={(run) => other && <Button onClick={() => run(() => other.act().then(close))}>{other.button}</Button>}
    >
      <p>{text}</p>
      {field && <Text label={field} value={answer} onChange={setAnswer} />}
    </Dialog>
  );
}
