import { useState } from 'react';
import { joinProxy, proxyOrigin, splitProxy } from '../../shared/proxy-setting';
import { api, isDesktop } from '../app/api';
import { attempt, toast } from '../app/navigation';
import { usePreferences } from '../app/store';
import { Button } from '../ui/Button';
import { Choice, Note, Text } from '../ui/fields';

const MODES = { system: 'System', none: 'None', manual: 'Manual' };
type Mode = keyof typeof MODES;

const modeOf = (proxy: string): Mode => (proxy === '' ? 'system' : proxyOrigin(proxy) ? 'manual' : 'none');

const EFFECTS: Record<Mode, string> = {
  system: isDesktop
    ? "The proxy variables apply, and then the system's settings, PAC included."
    : "The proxy variables apply. Only the desktop app reads the system's settings.",
  none: 'Servers are reached directly, whatever the system says.',
  manual: 'An HTTP, HTTPS or SOCKS proxy. It takes effect when you save it.',
};

function ManualProxy({ saved }: { saved: string }) {
  const { signIns, keychain, settings } = usePreferences();
  const [address, setAddress] = useState(saved);
  const [user, setUser] = useState('');
  const [password, setPassword] = useState('');
  const typed = splitProxy(address.trim());
  const hasSignIn = signIns.some(({ origin }) => origin === proxyOrigin(typed.address));
  const placeholder = hasSignIn && !user && !password ? 'Unchanged' : 'If it needs one';
  const isFleeting = (hasSignIn || password) && !keychain && settings.secretFallback !== 'file';

  async function save(): Promise<void> {
    const proxy = user || password ? joinProxy(typed.address, { user, password }) : address.trim();
    await api('settings.update', { proxy });
    setAddress(typed.address);
    setUser('');
    setPassword('');
    toast('The proxy is saved.');
  }

  return (
    <>
      <form
        className="grid"
        aria-label="Manual proxy"
        onSubmit={(event) => {
          event.preventDefault();
          attempt(save());
        }}
      >
        <Text label="Proxy address" placeholder="socks5://host:1080" value={address} onChange={setAddress} />
        <Text label="Name" placeholder={placeholder} value={user} onChange={setUser} />
        <Text label="Password" type="password" placeholder={placeholder} value={password} onChange={setPassword}>
          {/* A name alone would put an empty password in place of the saved one. */}
          <Button type="submit" disabled={!typed.address || (hasSignIn && !user !== !password)}>
            Save
          </Button>
        </Text>
      </form>
      {isFleeting && <Note>The password lasts until Sluice quits. To keep it, choose a file under Secrets.</Note>}
    </>
  );
}

export function ProxySetting() {
  const { proxy } = usePreferences().settings;
  const [isEntering, setEntering] = useState(false);
  const mode = isEntering ? 'manual' : modeOf(proxy);
  const saved = modeOf(proxy) === 'manual' ? proxy : '';

  function choose(chosen: Mode): void {
    setEntering(chosen === 'manual');
    if (chosen !== 'manual') attempt(api('settings.update', { proxy: chosen === 'none' ? 'direct' : '' }));
  }

  return (
    <>
      <div className="grid">
        <Choice label="Proxy" options={MODES} value={mode} onChange={choose} />
        <p className="muted beside-field">{EFFECTS[mode]}</p>
      </div>
      {mode === 'manual' && <ManualProxy saved={saved} />}
    </>
  );
}
