import { z } from 'zod';
import { S3_PRESETS, type S3PresetName } from './s3-presets';

// At least two characters, so that `NAME:path` is never mistaken for a Windows drive.
const name = z
  .string()
  .regex(/^[\p{L}\p{N}][\p{L}\p{N}_. -]{1,63}$/u, 'use 2 to 64 letters, digits, spaces, dots, dashes or underscores');
const endpoint = z
  .url({ protocol: /^https?$/, error: 'expected an http:// or https:// address' })
  .regex(/^[^?@]*$/, 'leave keys and tokens out of the address')
  .optional();
const text = z.string().trim().min(1).optional();

/** What is stored and shown of a connection. Its secrets travel apart. */
export const connectionSchema = z.discriminatedUnion('kind', [
  z.strictObject({
    kind: z.literal('s3'),
    name,
    preset: z.enum(Object.keys(S3_PRESETS) as S3PresetName[]),
    endpoint,
    region: text,
    /** With none, credentials come from the standard AWS chain. */
    accessKeyId: text,
    profile: text,
    /** Where browsing starts, for keys that may not list buckets. */
    bucket: text,
  }),
  z.strictObject({ kind: z.literal('azure'), name, account: text, endpoint, bucket: text }),
]);

export const connectionSecrets = z.strictObject({
  secretAccessKey: text,
  sessionToken: text,
  accountKey: text,
  connectionString: text,
  sas: text,
});

export type Connection = z.infer<typeof connectionSchema>;
export type ConnectionSecrets = z.infer<typeof connectionSecrets>;

export interface ConnectionStatus {
  connection: Connection;
  /** `missing`: it had secrets, but they lasted only for an earlier run. */
  secrets: 'stored' | 'none' | 'missing';
}

/** An upload that a job began and has neither finished nor cleared. */
export interface Leftover {
  jobId: string;
  title: string;
  output: string;
  bytes: number;
}
