import type { Options, Values } from '../describe/option';
import { place } from '../describe/part';
import { SERVING } from '../describe/sections';
import { GiB, KiB } from '../units';
import { isLoopback } from '../urls';
import { STREAM, UPLOAD } from './usual';

export const LISTENING = {
  host: {
    type: 'text',
    default: '127.0.0.1',
    flag: '--host',
    argument: 'address',
    help: 'where to listen; 0.0.0.0 is the whole network',
    label: 'Who can reach the link',
  },
  port: {
    type: 'count',
    min: 0,
    max: 65_535,
    flag: '--port',
    help: 'the port to listen on',
    label: 'Port',
    unset: 'any free one',
  },
  certificate: {
    type: 'localPath',
    flag: '--cert',
    help: 'serve HTTPS with this PEM certificate',
    label: 'Certificate file (PEM)',
  },
  privateKey: {
    type: 'localPath',
    needs: '--cert',
    flag: '--key',
    help: "the certificate's private key",
    label: 'Private key file (PEM)',
  },
  expiresMs: {
    type: 'duration',
    flag: '--expires',
    help: 'end after this long',
    label: 'The link expires after',
    example: '1h',
    unset: 'never',
  },
  maxConnections: {
    type: 'count',
    default: 256,
    flag: '--max-connections',
    help: 'the most clients at once',
    label: 'Most connections',
  },
  idleMs: {
    type: 'duration',
    default: 120_000,
    flag: '--idle-timeout',
    help: 'drop a client that is silent this long',
    label: 'Drop a silent connection after',
  },
} as const satisfies Options;

export type Listening = Values<typeof LISTENING>;

export function listeningNotices({ host = LISTENING.host.default, certificate }: Listening): string[] {
  if (isLoopback(host) || certificate) return [];
  return [
    'This link is open to the network over plain HTTP, so the files and the link itself can be read on the way. Give a certificate to use HTTPS.',
  ];
}

const served = (spec: Listening) => ({
  remote: true,
  place: 'whoever has the link',
  serves: true,
  notices: listeningNotices(spec),
});

export const share = place({
  kind: 'share',
  label: 'A link that gives files',
  section: SERVING,
  options: {
    ...LISTENING,
    maxDownloads: {
      type: 'count',
      flag: '--max-downloads',
      help: 'end after this many',
      label: 'Most downloads',
      unset: 'no limit',
    },
  },
  destination: (spec) => ({ ...UPLOAD, ...served(spec), label: 'Share', memory: 4096 * KiB }),
});

export const inbox = place({
  kind: 'inbox',
  label: 'A link that takes files',
  section: SERVING,
  options: {
    ...LISTENING,
    maxFileBytes: {
      type: 'size',
      default: 1024 * GiB,
      flag: '--max-file-size',
      help: 'refuse a larger file',
      label: 'Largest file to receive',
    },
    maxTotalBytes: {
      type: 'size',
      flag: '--max-total-size',
      help: 'the most to take in all',
      label: 'Most to receive in all',
      unset: 'no limit',
    },
    maxParts: {
      type: 'count',
      default: 1000,
      flag: '--max-parts',
      help: 'the most fields and files in one form',
      label: 'Most parts in a form',
    },
  },
  source: (spec) => ({
    ...served(spec),
    label: 'Receive',
    memory: 128 * KiB,
    flow: { ...STREAM, many: 'yes', replayable: false, endless: true },
    title: 'Receive',
    finishable: true,
    // Small queues, so that a hundred senders fit the budget at once.
    crowd: { lanes: spec.maxConnections ?? LISTENING.maxConnections.default, linkBytes: 64 * KiB },
  }),
});
