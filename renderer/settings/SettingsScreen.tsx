import { Plus, Trash2 } from 'lucide-react';
import { type ComponentProps, useState } from 'react';
import { destinationTraits } from '../../shared/places';
import type { Settings } from '../../shared/settings';
import { stageTraits } from '../../shared/steps';
import { MiB, sizeText } from '../../shared/units';
import { api } from '../app/api';
import { copyText, pick } from '../app/commands';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';
import { readCount, readSize } from '../ui/amounts';
import { Button, IconButton } from '../ui/Button';
import { Choice, Text } from '../ui/fields';
import { KnownServers } from './KnownServers';
import { ProxySetting } from './ProxySetting';
import { SecretsChoice } from './SecretsChoice';

const save = (change: Partial<Settings>) => api('settings.update', change);

/** Saves on Enter or on leaving the field, so that a half-typed value never takes effect. */
function Setting({
  saved,
  read,
  ...rest
}: Omit<ComponentProps<typeof Text>, 'value' | 'onChange'> & { saved: string; read(text: string): Partial<Settings> }) {
  const [typed, setTyped] = useState<string>();
  const commit = async () => {
    if (typed !== undefined)
      await Promise.resolve(typed)
        .then(read)
        .then(save)
        .finally(() => setTyped(undefined));
  };
  return (
    <Text
      {...rest}
      value={typed ?? saved}
      onChange={setTyped}
      onBlur={() => attempt(commit())}
      onKeyDown={({ key }) => key === 'Enter' && attempt(commit())}
    />
  );
}

function TimedLimits({ limits }: { limits: Settings['timedLimits'] }) {
  return (
    <>
      {[...limits.entries()].map(([index, limit]) => {
        const changed = (change: Partial<typeof limit>) => ({
          timedLimits: limits.with(index, { ...limit, ...change }),
        });
        return (
          <div key={index} className="grid">
            <Setting label="From" type="time" saved={limit.from} read={(from) => changed({ from })} />
            <Setting label="Until" type="time" saved={limit.to} read={(to) => changed({ to })} />
            <Setting
              label="Limit"
              placeholder="None"
              saved={sizeText(limit.limitRate)}
              read={(text) => changed({ limitRate: readSize(text, 'The limit') ?? 0 })}
            >
              <IconButton
                icon={Trash2}
                label="Remove this period"
                onClick={() => attempt(save({ timedLimits: limits.toSpliced(index, 1) }))}
              />
            </Setting>
          </div>
        );
      })}
      <div className="row">
        <Button
          icon={Plus}
          onClick={() =>
            attempt(save({ timedLimits: [...limits, { from: '09:00', to: '17:00', limitRate: 5 * MiB }] }))
          }
        >
          Limit by time of day
        </Button>
      </div>
    </>
  );
}

export function SettingsScreen() {
  const { settings, keychain } = usePreferences();
  const { recipes } = settings;
  return (
    <>
      <div className="toolbar">
        <h1 className="grow">Settings</h1>
        <Button onClick={() => attempt(api('host.diagnostics', {}).then(copyText))}>Copy diagnostics</Button>
      </div>
      <div className="page">
        <Setting
          label="Download folder"
          saved={settings.downloadFolder}
          read={(downloadFolder) => ({ downloadFolder })}
        >
          <Button onClick={() => attempt(pick('folder').then(([downloadFolder]) => save({ downloadFolder })))}>
            Choose…
          </Button>
        </Setting>
        <div className="grid">
          <Choice
            label="Theme"
            options={{ system: 'As the system', light: 'Light', dark: 'Dark' }}
            value={settings.theme}
            onChange={(theme) => attempt(save({ theme }))}
          />
          <Setting
            label="Jobs at once"
            saved={String(settings.concurrency)}
            read={(text) => ({ concurrency: readCount(text, 'The number of jobs') })}
          />
          <Setting
            label="Memory for buffers"
            saved={sizeText(settings.memoryBudget)}
            read={(text) => ({ memoryBudget: readSize(text, 'The memory') })}
          />
        </div>
        <h2>Network</h2>
        <div className="grid">
          <Setting
            label="Speed limit for all jobs"
            placeholder="None, or 5M"
            saved={sizeText(settings.limitRate)}
            read={(text) => ({ limitRate: readSize(text, 'The limit') ?? 0 })}
          />
        </div>
        <TimedLimits limits={settings.timedLimits} />
        <ProxySetting />
        <KnownServers />
        <h2>Secrets</h2>
        {keychain ? (
          <p className="muted">Keys and passwords are encrypted by the system's keychain.</p>
        ) : (
          <SecretsChoice />
        )}
        <h2>Recipes</h2>
        {recipes.length === 0 && (
          <p className="muted">Save one from the form for a new job, and then drop files on it in the sidebar.</p>
        )}
        {recipes.map((recipe) => (
          <div key={recipe.name} className="row">
            <span className="grow">
              {recipe.name}{' '}
              <span className="muted">
                {[
                  ...recipe.stages.map((stage) => stageTraits(stage).label),
                  destinationTraits(recipe.destination).place,
                ].join(' → ')}
              </span>
            </span>
            <IconButton
              icon={Trash2}
              label={`Remove ${recipe.name}`}
              onClick={() => attempt(save({ recipes: recipes.filter((each) => each !== recipe) }))}
            />
          </div>
        ))}
      </div>
    </>
  );
}
