import { z } from 'zod';
import { GiB, KiB } from '../units';
import { isLoopback } from '../urls';
import type { DestinationTraits, SourceTraits } from './traits';

const listening = {
  /** By default loopback. `0.0.0.0` is the whole network. */
  host: z.string().min(1).optional(),
  port: z.int().min(0).max(65_535).optional(),
  /** PEM files, for HTTPS. */
  certificate: z.string().min(1).optional(),
  privateKey: z.string().min(1).optional(),
  expiresMs: z.int().positive().optional(),
  maxConnections: z.int().positive().optional(),
  idleMs: z.int().positive().optional(),
};

export const inboxSource = z.strictObject({
  kind: z.literal('inbox'),
  ...listening,
  maxFileBytes: z.int().positive().optional(),
  maxTotalBytes: z.int().positive().optional(),
  /** Fields and files in one form. */
  maxParts: z.int().positive().optional(),
});

export const shareDestination = z.strictObject({
  kind: z.literal('share'),
  ...listening,
  maxDownloads: z.int().positive().optional(),
});

export type InboxSource = z.infer<typeof inboxSource>;
export type ShareDestination = z.infer<typeof shareDestination>;
export type Listening = Pick<InboxSource, keyof typeof listening>;

export const SERVING_DEFAULTS = {
  host: '127.0.0.1',
  maxConnections: 256,
  idleMs: 120_000,
  maxFileBytes: 1024 * GiB,
  maxParts: 1000,
};

function notices({ host, certificate }: Listening): string[] {
  if (isLoopback(host ?? SERVING_DEFAULTS.host) || certificate) return [];
  return [
    'This link is open to the network over plain HTTP, so the files and the link itself can be read on the way. Give a certificate to use HTTPS.',
  ];
}

export function inboxTraits(inbox: InboxSource): SourceTraits {
  const flow = { many: 'yes', sized: false, seekable: false, replayable: false, endless: true } as const;
  // Small queues, so that a hundred senders fit the budget at once.
  const crowd = { lanes: inbox.maxConnections ?? SERVING_DEFAULTS.maxConnections, linkBytes: 64 * KiB };
  return {
    label: 'Receive',
    memory: 128 * KiB,
    remote: true,
    flow,
    place: 'whoever has the link',
    title: 'Receive',
    finishable: true,
    serves: true,
    crowd,
    notices: notices(inbox),
  };
}

export function shareTraits(share: ShareDestination): DestinationTraits {
  const abilities = { needsLength: false, needsRanges: false, takesMany: true, resumes: true, atomic: true };
  return {
    label: 'Share',
    memory: 4096 * KiB,
    remote: true,
    place: 'whoever has the link',
    ...abilities,
    serves: true,
    notices: notices(share),
  };
}
