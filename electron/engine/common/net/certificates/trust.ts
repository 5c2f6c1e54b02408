/** Certificates that the user vouches for, each for one server. */
import type { StepContext } from '../../contracts';

const digits = (fingerprint?: string) => fingerprint?.replace(/^sha256:|:/gi, '').toUpperCase();

export interface Trust {
  trusted: boolean;
  /** Why the trust that the user gave does not hold here, as a sentence. */
  note?: string;
}

export async function userTrust(server: string, fingerprint: string, context: StepContext): Promise<Trust> {
  const shown = digits(fingerprint);
  const stored = digits(await context.network.trustedCertificate(server));
  if (stored === shown) return { trusted: true };

  const given = digits(context.options.trustCertificate);
  // The job's option names no server, so it goes to the first that needs it.
  const holder = context.shared('trusted server', (): { server?: string; close(): void } => ({ close() {} }));
  if (given === shown) {
    holder.server ??= server;
    const note = `This job trusts it for ${holder.server} alone, so another server needs a job of its own.`;
    return { trusted: holder.server === server, note };
  }
  if (stored || holder.server === server)
    return { trusted: false, note: 'It has changed since you trusted it. Find out why before you trust the new one.' };
  const note = 'It is not the one whose fingerprint this job was given: it has changed, or this is another server.';
  return { trusted: false, note: given && !holder.server ? note : undefined };
}
