import type { HostKeyAdvice, TrustAdvice } from '../../shared/questions';
import { api } from '../app/api';
import type { Asking } from '../app/navigation';
import { Dialog } from '../ui/Dialog';
import { Note } from '../ui/fields';
import { closeAsking, QUESTION_LABELS, watch } from './asking';

export function TrustDialog({ question, cause, job, onAnswered }: Asking<TrustAdvice | HostKeyAdvice>) {
  const { code, server, fingerprint } = question;
  const what = code === 'trust-host-key' ? 'host key' : 'certificate';

  async function trust(): Promise<void> {
    if (job) watch(job, Date.now());
    await api('network.trust', { server, fingerprint, job });
    onAnswered?.();
  }

  return (
    <Dialog
      title={`Trust this ${what}?`}
      button={QUESTION_LABELS[code]}
      onSubmit={trust}
      onClose={closeAsking}
      about={
        <>
          <p>{cause.replace(fingerprint, 'shown below')}</p>
          <pre>{fingerprint.replace(/^SHA256:(.{47}):/, 'SHA-256\n$1:\n')}</pre>
          <Note kind="warning">
            Compare it with the fingerprint that the server or its owner shows. If they differ, someone may be listening
            in. Sluice will accept this {what} for <strong>{server}</strong> alone.
          </Note>
        </>
      }
    />
  );
}
