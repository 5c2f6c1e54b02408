import { useState } from 'react';
import { navigate, type Question } from '../app/navigation';
import { Dialog } from './Dialog';
import { Text } from './fields';

export function QuestionDialog({ title, text, button, field, initial = '', act }: Question) {
  const [answer, setAnswer] = useState(initial);
  return (
    <Dialog
      title={title}
      button={button}
      onSubmit={() => act(answer.trim())}
      onClose={() => navigate({ question: undefined })}
    >
      <p>{text}</p>
      {field && <Text label={field} value={answer} onChange={setAnswer} />}
    </Dialog>
  );
}
