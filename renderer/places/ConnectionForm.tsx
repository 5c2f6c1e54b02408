import { useState } from 'react';
import type { Connection } from '../../shared/connections';
import { nameOf } from '../../shared/describe/option';
import { type Problem, toProblem } from '../../shared/errors';
import { api } from '../app/api';
import { navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { OptionField } from '../form/OptionField';
import { AnswerButton } from '../network/AnswerButton';
import { SecretsChoice } from '../settings/SecretsChoice';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { binder, Choice, Note, Text } from '../ui/fields';
import { askedOf, type ConnectionDraft, connectionDraftOf, connectionInput, SERVICES } from './connection-draft';

const SERVICE_LABELS = Object.fromEntries(Object.entries(SERVICES).map(([name, { label }]) => [name, label]));

export function ConnectionForm({
  existing,
  onSaved,
}: {
  existing?: Connection;
  onSaved?(connection: Connection): void;
}) {
  const { keychain, settings } = usePreferences();
  const [draft, setDraft] = useState(() => connectionDraftOf(existing));
  const [works, setWorks] = useState(false);
  const [failure, setFailure] = useState<Problem>();
  const update = (change: Partial<ConnectionDraft>) => {
    setDraft({ ...draft, ...change });
    setWorks(false);
    setFailure(undefined);
  };
  const bind = binder(draft, update);
  const { fields, signIns, secrets } = askedOf(draft);
  const needsChoice = !keychain && secrets.some(([key]) => draft.secrets[key]);
  const [first, last] = [false, true].map((isTop) =>
    fields
      .filter(([, { top = false }]) => top === isTop)
      .map(([key, field]) => (
        <OptionField
          key={key}
          option={{ ...field, example: field.examples?.[draft.service] ?? field.example }}
          answers={{ [nameOf(field)]: draft.fields[key] }}
          answer={(change) => update({ fields: { ...draft.fields, [key]: change[nameOf(field)] } })}
        />
      )),
  );

  async function save(): Promise<void> {
    const input = connectionInput(draft, existing?.name);
    await api('connections.save', input);
    onSaved?.(input.connection);
  }

  async function test(): Promise<void> {
    setFailure(undefined);
    await api('connections.test', connectionInput(draft, existing?.name)).catch((error: unknown) => {
      setFailure(toProblem(error));
      throw error;
    });
    setWorks(true);
  }

  return (
    <Dialog
      title={existing ? 'Edit connection' : 'New connection'}
      button="Save"
      disabled={draft.name.trim() === '' || (needsChoice && settings.secretFallback === 'ask')}
      onSubmit={save}
      onClose={() => navigate({ connectionForm: undefined })}
      notes={works && <Note>The connection works.</Note>}
      extras={(run) => (
        <>
          <Button onClick={() => run(test)}>Test</Button>
          <AnswerButton failure={failure} onAnswered={() => run(test)} />
        </>
      )}
    >
      <div className="grid two">
        <Text label="Name" placeholder="reports" {...bind('name')} />
        <Choice label="Service" options={SERVICE_LABELS} {...bind('service')} />
        {signIns && (
          <Choice
            label="Sign in with"
            options={signIns}
            value={secrets[0]?.[0] ?? ''}
            onChange={(signIn) => update({ signIn })}
          />
        )}
        {first}
        {secrets.map(([key, label]) => (
          <Text
            key={key}
            label={label}
            type="password"
            placeholder={existing && 'Unchanged'}
            value={draft.secrets[key] ?? ''}
            onChange={(text) => update({ secrets: { ...draft.secrets, [key]: text } })}
          />
        ))}
        {last}
      </div>
      {needsChoice && <SecretsChoice />}
    </Dialog>
  );
}
