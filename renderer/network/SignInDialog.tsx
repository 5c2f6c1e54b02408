import { useState } from 'react';
import type { SignInAdvice } from '../../shared/questions';
import { api } from '../app/api';
import type { Asking } from '../app/navigation';
import { usePreferences } from '../app/store';
import { SecretsChoice } from '../settings/SecretsChoice';
import { Dialog } from '../ui/Dialog';
import { Check, Note, Text } from '../ui/fields';
import { closeAsking, watch } from './asking';

const ENCRYPTED = /^(https|davs|ftpe?s|sftp|key|prompt):/;

/** A link's own site may move it from http to https. */
function isOwnSite(origin: string, links: string[]): boolean {
  const origins = links.flatMap((link) => (URL.canParse(link) ? new URL(link).origin : []));
  return origins.length === 0 || origins.some((own) => [own, own.replace(/^http:/, 'https:')].includes(origin));
}

export function SignInDialog({ question, cause, job, links = [], tried, onAnswered }: Asking<SignInAdvice>) {
  const { origin, proxy, secret } = question;
  const refused = tried?.origin === origin ? tried : undefined;
  const { keychain, settings } = usePreferences();
  const [user, setUser] = useState(question.user ?? refused?.user ?? '');
  const asksName = !secret && question.user === undefined;
  const [password, setPassword] = useState('');
  const [remember, setRemember] = useState(refused?.remember ?? false);
  const needsChoice = remember && !keychain;
  const warnings = [
    !proxy &&
      origin.startsWith('http') &&
      !isOwnSite(origin, links) &&
      "This is not the link's own site. Enter only a password that is meant for it.",
    !ENCRYPTED.test(origin) && 'The connection is not encrypted, so others on the network may learn the password.',
  ].filter(Boolean);

  async function signIn(): Promise<void> {
    if (job) watch(job, Date.now(), { origin, user, remember });
    await api('network.signIn', { origin, user, password, remember, job });
    onAnswered?.();
  }

  return (
    <Dialog
      title={proxy ? 'Sign in to the proxy' : 'Sign in'}
      button="Sign in"
      disabled={(asksName ? user : '') + password === '' || (needsChoice && settings.secretFallback === 'ask')}
      onSubmit={signIn}
      onClose={closeAsking}
      about={
        <>
          {!secret && (
            <p>
              {proxy && 'The proxy '}
              <strong>{origin}</strong> asks for {asksName ? 'a name and password' : `the password of ${user}`}.
            </p>
          )}
          {refused && <Note kind="problem">That {asksName && 'name or password '}was not accepted. Try again.</Note>}
          {!refused && <p className={secret ? undefined : 'muted'}>{cause}</p>}
          {warnings.length > 0 && <Note kind="warning">{warnings.join(' ')}</Note>}
        </>
      }
    >
      <div className="grid two">
        {asksName && <Text label="Name" value={user} onChange={setUser} />}
        <Text
          label={secret ?? 'Password'}
          type="password"
          value={password}
          onChange={setPassword}
          ref={(input) => void input?.toggleAttribute('autofocus', refused !== undefined || !asksName)}
        />
      </div>
      {!origin.startsWith('prompt:') && (
        <Check
          label={`Remember for this ${proxy ? 'proxy' : secret ? 'key' : 'site'}`}
          value={remember}
          onChange={setRemember}
        />
      )}
      {needsChoice && <SecretsChoice />}
    </Dialog>
  );
}
