import { Folder } from 'lucide-react';
import { useMemo, useState } from 'react';
import { type Problem, toProblem } from '../../shared/errors';
import type { JobSpec } from '../../shared/job/spec';
import type { SyncPlan } from '../../shared/job/sync';
import { api } from '../app/api';
import { pick, startJob } from '../app/commands';
import { attempt, navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { DestinationField } from '../form/DestinationField';
import type { Draft } from '../form/draft';
import type { Answering } from '../form/OptionField';
import { Fields, Folds } from '../form/Questions';
import { AnswerButton } from '../network/AnswerButton';
import { Button } from '../ui/Button';
import { Dialog, STAY_OPEN } from '../ui/Dialog';
import { binder, Note, Text } from '../ui/fields';
import { judgeSync } from './draft';
import { PlanView } from './PlanView';

/** When and how often it runs changes nothing of what it would do. */
const workOf = (spec: JobSpec | undefined) =>
  JSON.stringify(spec && { ...spec, sync: { delete: spec.sync?.delete, compare: spec.sync?.compare } });

/** A sync starts only from a plan that the user has seen, for these very folders and options. */
export function SyncForm({ draft: initial, replaces }: { draft: Partial<Draft>; replaces?: string }) {
  const { connections: saved } = usePreferences();
  const [draft, setDraft] = useState<Draft>({ from: '', to: '', answers: {}, ...initial });
  const [compared, setCompared] = useState<{ work: string; plan?: SyncPlan; failure?: Problem }>();
  const update = (change: Partial<Draft>) => setDraft((before) => ({ ...before, ...change }));
  const bind = binder(draft, update);
  const answering: Answering = {
    answers: draft.answers,
    answer: (change) => setDraft((before) => ({ ...before, answers: { ...before.answers, ...change } })),
  };
  const {
    questions,
    spec,
    notices = [],
    problem,
  } = useMemo(
    () =>
      judgeSync(
        draft,
        saved.map(({ connection }) => connection),
      ),
    [draft, saved],
  );
  const work = workOf(spec);
  const outcome = compared?.work === work ? compared : undefined;
  const isComparing = outcome !== undefined && !outcome.plan && !outcome.failure;

  async function compare(): Promise<typeof STAY_OPEN> {
    setCompared({ work });
    try {
      setCompared({ work, plan: await api('sync.preview', { spec: spec as JobSpec, replaces }) });
      return STAY_OPEN;
    } catch (error) {
      setCompared({ work, failure: toProblem(error) });
      throw error;
    }
  }

  return (
    <Dialog
      wide
      title="Keep in sync"
      button={outcome?.plan ? 'Start' : 'Show the plan'}
      disabled={!spec}
      onSubmit={outcome?.plan ? () => startJob(spec, replaces) : compare}
      onClose={() => navigate({ form: undefined })}
      notes={
        <>
          {[...(problem ? [problem] : []), ...notices].map((text) => (
            <Note key={text} kind="warning">
              {text}
            </Note>
          ))}
          {isComparing && <Note>Comparing the folders…</Note>}
        </>
      }
      extras={(run) => <AnswerButton failure={outcome?.failure} onAnswered={() => run(compare)} />}
    >
      <Text label="From" placeholder="A folder here, on a server, or in a saved place" {...bind('from')}>
        <Button
          icon={Folder}
          aria-label="Choose the folder to sync"
          onClick={() => attempt(pick('folder').then(([from]) => from && update({ from })))}
        >
          Folder…
        </Button>
      </Text>
      <DestinationField label="To" placeholder="The folder that is made to match" {...bind('to')} />
      <Fields questions={questions.filter(({ section }) => !section.fold)} {...answering} />
      <Folds questions={questions} {...answering} />
      {outcome?.plan && <PlanView plan={outcome.plan} />}
    </Dialog>
  );
}
