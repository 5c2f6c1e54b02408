import { File, Folder } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { PickKind } from '../../shared/api/contract';
import { parseKeepingDigits } from '../../shared/csv/json-text';
import { nameOf } from '../../shared/describe/option';
import type { Part } from '../../shared/describe/part';
import type { Addressed } from '../../shared/job/addressing';
import { type Question, triggersOf } from '../../shared/job/asking';
import { JOB_OPTIONS } from '../../shared/job/options';
import { planJob } from '../../shared/job/plan';
import { splitSecrets } from '../../shared/job/secrets';
import { type JobSpec, parseJob } from '../../shared/job/spec';
import { api } from '../app/api';
import { asFolder, pick, saveText, startJob } from '../app/commands';
import { attempt, navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { ONLY_CHANGES, wasSentBefore, wouldSendAll } from '../sync/again';
import { wordedError } from '../ui/advice';
import { Button, OpenFileButton } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { binder, Lines, Note } from '../ui/fields';
import { DestinationField } from './DestinationField';
import { type Draft, draftOf, Form } from './draft';
import { EDITORS } from './editors';
import type { Answering } from './OptionField';
import { Chips, Fields, Folds } from './Questions';
import { RecordsPreview } from './RecordsPreview';

const STAND_IN = [{ kind: 'file', path: 'dropped' }];

/** The job that the form makes now, or why it makes none. */
function judge(form: Form): { source?: Addressed; spec?: JobSpec; notices?: string[]; problem?: string } {
  let source: Addressed | undefined;
  try {
    [source] = form.sources();
    const spec = source && form.job();
    return { source, spec, notices: spec && planJob(spec).notices };
  } catch (error) {
    return { source, problem: wordedError(error) };
  }
}

const editorOf = ({ kind }: Part) => EDITORS[kind as keyof typeof EDITORS];

/** Where a field stands: below the place that it belongs to, below the chips, or in a fold or an editor. */
function areaOf({ section, parts }: Question, form: Form): 'from' | 'steps' | 'to' | undefined {
  if (section.fold || parts.some((part) => editorOf(part) && form.parts.includes(part)) || parts.every(editorOf))
    return undefined;
  if (parts.some((part) => form.destinations.includes(part))) return 'to';
  return parts.some((part) => triggersOf(part).length > 0) ? 'steps' : 'from';
}

export function JobForm({ draft: initial, replaces }: { draft: Partial<Draft>; replaces?: string }) {
  const { settings, connections: saved } = usePreferences();
  const blank = { from: '', to: asFolder(settings.downloadFolder), answers: {} };
  const [draft, setDraft] = useState<Draft>({ ...blank, ...initial });
  const update = (change: Partial<Draft>) => setDraft((before) => ({ ...before, ...change }));
  const bind = binder(draft, update);
  const answering: Answering = {
    answers: draft.answers,
    answer: (change) => setDraft((before) => ({ ...before, answers: { ...before.answers, ...change } })),
  };
  const form = useMemo(
    () =>
      new Form(
        draft,
        saved.map(({ connection }) => connection),
      ),
    [draft, saved],
  );
  const { source, spec, notices, problem } = useMemo(() => judge(form), [form]);
  const add = (kind: PickKind) =>
    attempt(pick(kind).then((paths) => update({ from: [draft.from.trim(), ...paths].filter(Boolean).join('\n') })));
  const fields = (area: ReturnType<typeof areaOf>) => (
    <Fields questions={form.questions.filter((question) => areaOf(question, form) === area)} {...answering} />
  );

  function open(jobFile: string): void {
    const opened = draftOf(parseJob(parseKeepingDigits(jobFile)));
    if (opened.isSync) navigate({ form: { draft: opened } });
    else setDraft({ ...blank, to: '', ...opened });
  }

  async function saveRecipe(): Promise<void> {
    const { stages, destination, options } = form.job(STAND_IN);
    const act = (name: string) =>
      api('settings.update', {
        recipes: [...settings.recipes.filter((recipe) => recipe.name !== name), { name, stages, destination, options }],
      });
    navigate({
      question: {
        title: 'Save as a recipe',
        text: 'These steps and this destination appear in the sidebar, where you can drop files on them.',
        field: 'Name',
        button: 'Save',
        act,
      },
    });
  }

  return (
    <Dialog
      wide
      title={replaces ? 'Edit job' : 'New job'}
      button="Start"
      disabled={!spec}
      onSubmit={() => startJob(spec, replaces)}
      onClose={() => navigate({ form: undefined })}
      notes={[problem, ...(notices ?? [])].map(
        (text) =>
          text && (
            <Note key={text} kind="warning">
              {text}
            </Note>
          ),
      )}
      extras={(run) => (
        <>
          <Button onClick={() => run(saveRecipe)}>Save as recipe…</Button>
          {spec ? (
            <Button onClick={() => saveText('job.json', JSON.stringify(splitSecrets(spec).spec, undefined, 2))}>
              Save job file…
            </Button>
          ) : (
            <OpenFileButton onText={(text) => run(async () => open(text))}>Open job file…</OpenFileButton>
          )}
        </>
      )}
    >
      <Lines label="From" placeholder="Links, files or folders, one to a line" {...bind('from')}>
        <Button icon={File} onClick={() => add('files')}>
          Files…
        </Button>
        <Button icon={Folder} aria-label="Choose a folder to send" onClick={() => add('folder')}>
          Folder…
        </Button>
      </Lines>
      {fields('from')}
      <fieldset className="row wrap">
        <legend>Steps</legend>
        <Chips questions={form.questions} {...answering} />
      </fieldset>
      {fields('steps')}
      {!form.sendsNothing && <DestinationField label="To" {...bind('to')} />}
      {fields('to')}
      {spec && wouldSendAll(spec) && wasSentBefore(spec) && (
        <div className="row">
          <span className="grow muted">These files have been sent there before.</span>
          <Button onClick={() => answering.answer({ [nameOf(JOB_OPTIONS.onConflict)]: 'update' })}>
            {ONLY_CHANGES}
          </Button>
        </div>
      )}
      {form.parts.map((part) => {
        const Editor = editorOf(part);
        return Editor && <Editor key={part.kind} source={source} {...answering} />;
      })}
      <Folds questions={form.questions} {...answering} />
      {spec && form.parts.some(({ makesRecords }) => makesRecords) && <RecordsPreview spec={spec} />}
    </Dialog>
  );
}
