import { useId } from 'react';
import { api } from '../app/api';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';

const CHOICES = [
  ['memory', 'Only until Sluice quits'],
  ['file', 'In a file that only my account can read, not encrypted'],
] as const;

export function SecretsChoice() {
  const { secretFallback } = usePreferences().settings;
  const group = useId();
  return (
    <fieldset className="stack">
      <legend>There is no keychain here to encrypt secrets. Keep them:</legend>
      {CHOICES.map(([value, label]) => (
        <label key={value} className="check">
          <input
            type="radio"
            name={group}
            defaultChecked={secretFallback === value}
            onChange={() => attempt(api('settings.update', { secretFallback: value }))}
          />
          {label}
        </label>
      ))}
    </fieldset>
  );
}
