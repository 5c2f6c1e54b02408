import { File, Folder } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { PickKind } from '../../shared/api/contract';
import type { Connection } from '../../shared/connections';
import { messageOf } from '../../shared/errors';
import type { SourceSpec } from '../../shared/job/endpoints';
import { planJob } from '../../shared/job/plan';
import { splitSecrets } from '../../shared/job/secrets';
import { type JobSpec, parseJob } from '../../shared/job/spec';
import { api } from '../app/api';
import { asFolder, pick, saveText, startJob } from '../app/commands';
import { attempt, navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { CheckOptions } from '../csv/CheckOptions';
import { Button, OpenFileButton } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { binder, Check, Lines, Note } from '../ui/fields';
import { DestinationField } from './DestinationField';
import { BLANK, type Draft, sourcesOf, specOf } from './draft';
import { draftOf } from './draft-of';
import { RecordsPreview } from './RecordsPreview';
import { GrowingOptions, RareOptions, UploadOptions } from './sections';

const STAND_IN: SourceSpec[] = [{ kind: 'file', path: 'dropped' }];

/** The job that the form makes now, or why it makes none. */
function judge(
  draft: Draft,
  connections: Connection[],
): { source?: SourceSpec; spec?: JobSpec; notices?: string[]; problem?: string } {
  let source: SourceSpec | undefined;
  try {
    [source] = sourcesOf(draft, connections);
    const spec = source && specOf(draft, connections);
    return { source, spec, notices: spec && planJob(spec).notices };
  } catch (error) {
    return { source, problem: messageOf(error) };
  }
}

export function JobForm({ draft: initial, replaces }: { draft: Partial<Draft>; replaces?: string }) {
  const { settings, connections: saved } = usePreferences();
  const connections = useMemo(() => saved.map(({ connection }) => connection), [saved]);
  const [draft, setDraft] = useState<Draft>({ ...BLANK, to: asFolder(settings.downloadFolder), ...initial });
  const update = (change: Partial<Draft>) => setDraft((before) => ({ ...before, ...change }));
  const bind = binder(draft, update);
  const { source, spec, notices, problem } = useMemo(() => judge(draft, connections), [draft, connections]);
  const add = (kind: PickKind) =>
    attempt(pick(kind).then((paths) => update({ from: [draft.from.trim(), ...paths].filter(Boolean).join('\n') })));
  const toggle = <Key extends 'pack' | 'growing'>(key: Key, on: Draft[Key]) => ({
    chip: true,
    value: draft[key] === on,
    onChange: (value: boolean) => update({ [key]: value ? on : '' }),
  });

  async function saveRecipe(): Promise<void> {
    const { stages, destination, options } = specOf(draft, connections, STAND_IN);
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
            <OpenFileButton
              onText={(text) => run(async () => setDraft({ ...BLANK, ...draftOf(parseJob(JSON.parse(text))) }))}
            >
              Open job file…
            </OpenFileButton>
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
      {source?.kind === 'sql' && <Lines label="Query" placeholder="SELECT * FROM orders" {...bind('query')} />}
      <fieldset className="row wrap">
        <legend>Steps</legend>
        <Check chip label="Check CSV" {...bind('check')} />
        <Check label="Zip" {...toggle('pack', 'zip')} />
        <Check label="Follow as it grows" {...toggle('growing', 'follow')} />
        <Check label="Watch the folder" {...toggle('growing', 'watch')} />
      </fieldset>
      {draft.growing && <GrowingOptions bind={bind} />}
      {!(draft.check && draft.checkOnly) && <DestinationField label="To" {...bind('to')} />}
      {/^\s*https?:/i.test(draft.to) && <UploadOptions bind={bind} />}
      {draft.check && <CheckOptions source={source} bind={bind} />}
      <RareOptions bind={bind} />
      {spec && (source?.kind === 'sql' || draft.pages || draft.parts || draft.convert) && (
        <RecordsPreview spec={spec} />
      )}
    </Dialog>
  );
}
