import { useState } from 'react';
import type { Input } from '../../shared/api/contract';
import type { Connection } from '../../shared/connections';
import { S3_PRESETS, type S3Preset, type S3PresetName } from '../../shared/s3-presets';
import { api } from '../app/api';
import { navigate } from '../app/navigation';
import { usePreferences } from '../app/store';
import { SecretsChoice } from '../settings/SecretsChoice';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { binder, Choice, Note, Text } from '../ui/fields';

const SERVICES = {
  ...(Object.fromEntries(Object.entries(S3_PRESETS).map(([name, { label }]) => [name, label])) as Record<
    S3PresetName,
    string
  >),
  azure: 'Azure Blob Storage',
};
const AZURE_SECRETS = { connectionString: 'Connection string', accountKey: 'Account key', sas: 'SAS token' };
const BLANK = {
  name: '',
  service: 'aws' as keyof typeof SERVICES,
  endpoint: '',
  region: '',
  accessKeyId: '',
  profile: '',
  account: '',
  bucket: '',
  secret: '',
  azureSecret: 'connectionString' as keyof typeof AZURE_SECRETS,
};

function draftOf(values: typeof BLANK, previousName: string | undefined): Input<'connections.save'> {
  const given = (key: keyof typeof BLANK) => values[key].trim() || undefined;
  const common = { name: values.name.trim(), endpoint: given('endpoint'), bucket: given('bucket') };
  if (values.service === 'azure')
    return {
      connection: { ...common, kind: 'azure', account: given('account') },
      secrets: { [values.azureSecret]: given('secret') },
      previousName,
    };
  const connection = {
    ...common,
    kind: 's3',
    preset: values.service,
    region: given('region'),
    accessKeyId: given('accessKeyId'),
    profile: given('profile'),
  } as const;
  return { connection, secrets: { secretAccessKey: given('secret') }, previousName };
}

export function ConnectionForm({
  existing,
  onSaved,
}: {
  existing?: Connection;
  onSaved?(connection: Connection): void;
}) {
  const { keychain, settings } = usePreferences();
  const [values, setValues] = useState({
    ...BLANK,
    ...(existing && {
      ...JSON.parse(JSON.stringify(existing)),
      service: existing.kind === 's3' ? existing.preset : 'azure',
    }),
  } as typeof BLANK);
  const [works, setWorks] = useState(false);
  const bind = binder(values, (change) => {
    setValues({ ...values, ...change });
    setWorks(false);
  });
  const draft = draftOf(values, existing?.name);
  const preset: S3Preset | undefined = values.service === 'azure' ? undefined : S3_PRESETS[values.service];
  const secret = { type: 'password', placeholder: existing && 'Unchanged', ...bind('secret') };
  const needsChoice = !keychain && values.secret !== '';
  return (
    <Dialog
      title={existing ? 'Edit connection' : 'New connection'}
      button="Save"
      disabled={values.name.trim() === '' || (needsChoice && settings.secretFallback === 'ask')}
      onSubmit={() => api('connections.save', draft).then(() => onSaved?.(draft.connection))}
      onClose={() => navigate({ connectionForm: undefined })}
      notes={works && <Note>The connection works.</Note>}
      extras={(run) => (
        <Button onClick={() => run(() => api('connections.test', draft).then(() => setWorks(true)))}>Test</Button>
      )}
    >
      <div className="grid two">
        <Text label="Name" placeholder="reports" {...bind('name')} />
        <Choice label="Service" options={SERVICES} {...bind('service')} />
        {preset ? (
          <>
            {preset.endpointExample && (
              <Text label="Address" placeholder={preset.endpointExample} {...bind('endpoint')} />
            )}
            <Text label="Region" placeholder={preset.region} {...bind('region')} />
            <Text label="Access key" placeholder="Empty: this computer's AWS sign-in" {...bind('accessKeyId')} />
            {values.accessKeyId ? (
              <Text label="Secret key" {...secret} />
            ) : (
              <Text label="AWS profile" placeholder="default" {...bind('profile')} />
            )}
          </>
        ) : (
          <>
            <Choice label="Sign in with" options={AZURE_SECRETS} {...bind('azureSecret')} />
            <Text label={AZURE_SECRETS[values.azureSecret]} {...secret} />
            {values.azureSecret !== 'connectionString' && <Text label="Account" {...bind('account')} />}
            {values.azureSecret !== 'connectionString' && (
              <Text label="Address" placeholder="Only if it is not Azure's own" {...bind('endpoint')} />
            )}
          </>
        )}
        <Text label={preset ? 'Bucket' : 'Container'} placeholder="Optional" {...bind('bucket')} />
      </div>
      {needsChoice && <SecretsChoice />}
    </Dialog>
  );
}
