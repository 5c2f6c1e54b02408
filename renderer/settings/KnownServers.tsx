import { Trash2 } from 'lucide-react';
import { HOST_KEY_FINGERPRINT, shownOrigin } from '../../shared/questions';
import { api } from '../app/api';
import { attempt } from '../app/navigation';
import { usePreferences } from '../app/store';
import { IconButton } from '../ui/Button';

function Known({
  name,
  detail,
  label,
  forget,
}: {
  name: string;
  detail: string;
  label: string;
  forget(): Promise<void>;
}) {
  return (
    <div className="row">
      <span className="known-server">
        {name} <span className="muted">{detail}</span>
      </span>
      <IconButton icon={Trash2} label={label} onClick={() => attempt(forget())} />
    </div>
  );
}

export function KnownServers() {
  const { signIns, certificates } = usePreferences();
  return (
    <>
      <h2>Sign-ins</h2>
      {signIns.length === 0 && <p className="muted">None. Sluice asks when a site or a proxy wants a password.</p>}
      {signIns.map(({ origin, remembered }) => (
        <Known
          key={origin}
          name={shownOrigin(origin)}
          detail={remembered ? 'Remembered' : 'Until Sluice quits'}
          label={`Forget the sign-in for ${shownOrigin(origin)}`}
          forget={() => api('network.forgetSignIn', { origin })}
        />
      ))}
      <h2>Trusted certificates and host keys</h2>
      {certificates.length === 0 && <p className="muted">None. Sluice asks when it cannot verify a server.</p>}
      {certificates.map(({ server, fingerprint }) => (
        <Known
          key={server}
          name={server}
          detail={fingerprint}
          label={`Forget the ${HOST_KEY_FINGERPRINT.test(fingerprint) ? 'host key' : 'certificate'} of ${server}`}
          forget={() => api('network.forgetCertificate', { server })}
        />
      ))}
    </>
  );
}
