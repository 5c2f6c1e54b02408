import { File, Folder, Inbox } from 'lucide-react';
import { useState } from 'react';
import type { PickKind } from '../../shared/api/contract';
import { nameOf, type Option } from '../../shared/describe/option';
import type { Part } from '../../shared/describe/part';
import { readAddress } from '../../shared/job/addressing';
import { questionsOf } from '../../shared/job/asking';
import { Composer } from '../../shared/job/composer';
import { file } from '../../shared/places/file';
import { follow } from '../../shared/places/growing';
import { inbox, LISTENING, listeningNotices, share } from '../../shared/places/serving';
import { zip } from '../../shared/steps/archives';
import { csv } from '../../shared/steps/csv';
import { asFolder, pick, startJob } from '../app/commands';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';
import { Rules } from '../csv/Rules';
import { type Answers, choicesOf, quotedLabel } from '../form/answers';
import { DestinationField } from '../form/DestinationField';
import { OptionField } from '../form/OptionField';
import { Fields } from '../form/Questions';
import { Button } from '../ui/Button';
import { binder, Check, Note } from '../ui/fields';
import { useDrop } from '../ui/useDrop';

const HOST: Option = {
  ...LISTENING.host,
  choices: { '127.0.0.1': 'Only this computer', '0.0.0.0': 'Anyone on my network' },
};
const IN_VIEW = [HOST, LISTENING.expiresMs];
const FOLDED = questionsOf([share, inbox]).filter(({ name }) => !IN_VIEW.some((option) => nameOf(option) === name));

const BLANK = {
  answers: {} as Answers,
  follow: false,
  to: '',
  check: false,
  schema: undefined as Record<string, unknown> | undefined,
  zip: false,
};

export function ShareScreen() {
  const { settings, connections } = usePreferences();
  const [values, setValues] = useState({ ...BLANK, to: asFolder(settings.downloadFolder) });
  const bind = binder(values, (change) => setValues((before) => ({ ...before, ...change })));
  const { answers } = values;
  const answering = { answers, answer: (change: Answers) => bind('answers').onChange({ ...answers, ...change }) };
  const specOf = (place: Part) =>
    new Composer(choicesOf([...Object.values(place.options), HOST], answers), '', quotedLabel).part(place);
  const [notice] = listeningNotices({
    host: answers[nameOf(HOST)]?.toString(),
    certificate: answers[nameOf(LISTENING.certificate)]?.toString(),
  });

  async function give(paths: string[]): Promise<void> {
    const { kind } = values.follow ? follow : file;
    if (paths.length > 0)
      await startJob({ sources: paths.map((path) => ({ kind, path })), destination: specOf(share) });
  }

  async function receive(): Promise<void> {
    const saved = connections.map(({ connection }) => connection);
    await startJob({
      sources: [specOf(inbox)],
      stages: [values.check && { kind: csv.kind, schema: values.schema }, values.zip && { kind: zip.kind }].filter(
        Boolean,
      ),
      destination: readAddress(values.to.trim(), 'destination', saved),
      options: { onConflict: 'rename' },
    });
  }

  const choose = (kind: PickKind) => attempt(pick(kind).then(give));
  return (
    <>
      <div className="toolbar">
        <h1>Share</h1>
      </div>
      <div className="page">
        <div className="grid">
          {IN_VIEW.map((option) => (
            <OptionField key={nameOf(option)} option={option} {...answering} />
          ))}
        </div>
        <Note kind="warning">{notice}</Note>
        <section className="panel" aria-label="Send" {...useDrop(give)}>
          <h2>Send</h2>
          <p className="muted">Drop files or a folder here to get a link that opens in any browser.</p>
          <div className="row">
            <Button primary icon={File} onClick={() => choose('files')}>
              Share files…
            </Button>
            <Button icon={Folder} onClick={() => choose('folder')}>
              Share a folder…
            </Button>
            <Check label="The file is still growing" {...bind('follow')} />
          </div>
        </section>
        <section className="panel" aria-label="Receive">
          <h2>Receive</h2>
          <DestinationField label="Put what arrives in" {...bind('to')} />
          {values.check && <Rules {...bind('schema')} />}
          <div className="row">
            <Button primary icon={Inbox} onClick={() => attempt(receive())}>
              Start receiving
            </Button>
            <Check label="Take only valid CSV" {...bind('check')} />
            <Check label="Zip each file" {...bind('zip')} />
          </div>
        </section>
        <details>
          <summary>Limits and HTTPS</summary>
          <Fields questions={FOLDED} {...answering} />
        </details>
      </div>
    </>
  );
}
