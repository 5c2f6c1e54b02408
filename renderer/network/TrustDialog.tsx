import type { TrustAdvice } from '../../shared/questions';
import { api } from '../app/api';
import type { Asking } from '../app/navigation';
import { Dialog } from '../ui/Dialog';
import { Note } from '../ui/fields';
import { closeAsking, watch } from './asking';

export function TrustDialog({ question: { server, fingerprint }, cause, job, onAnswered }: Asking<TrustAdvice>) {
  async function trust(): Promise<void> {
    if (job) watch(job, Date.now());
    await api('network.trust', { server, fingerprint, job });
    onAnswered?.();
  }

  return (
    <Dialog
      title="Trust this certificate?"
      button="Trust certificate"
      onSubmit={trust}
      onClose={closeAsking}
      about={
        <>
          <p>{cause.replace(fingerprint, 'shown below')}</p>
          <pre>{fingerprint.replace(/^SHA256:(.{47}):/, 'SHA-256\n$1:\n')}</pre>
          <Note kind="warning">
            Compare it with the fingerprint that the server or its owner shows. If they differ, someone may be listening
            in. Sluice will accept this certificate for <strong>{server}</strong> alone.
          </Note>
        </>
      }
    />
  );
}
