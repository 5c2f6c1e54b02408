import { z } from 'zod';
import { type ConnectionStatus, connectionSchema, connectionSecrets, type Leftover } from '../connections';
import type { CsvPreview } from '../csv/report';
import { schemaOf } from '../describe/schema';
import type { FolderPage } from '../folders';
import { NETWORK_OPTIONS } from '../job/network-options';
import { jobSpec, sourceSpec } from '../job/spec';
import type { ItemStatus, JobDetail, JobSummary } from '../job/status';
import type { SyncPlan } from '../job/sync';
import { REMOTE_NAME } from '../places/rclone';
import { HOST_KEY_FINGERPRINT } from '../questions';
import { type Settings, settingsSchema } from '../settings';
import { CSV_READING } from '../steps/csv';
import { call } from './call';

const id = z.string().min(1);
const job = z.strictObject({ id });
const jobs = z.strictObject({ ids: z.array(id) });
const connection = z.strictObject({ connection: id });
const origin = z.string().regex(/^[a-z\d]+:\/\/[^/@\s]+$/, 'expected an origin such as https://example.com');
const server = z.string().regex(/^[^/@\s]+:\d+$/, 'expected host:port');
/** With no `secrets`, those already saved under `previousName` stay. */
const connectionDraft = z.strictObject({
  connection: connectionSchema,
  secrets: connectionSecrets.optional(),
  previousName: id.optional(),
});

export interface Totals {
  /** Network bytes a second. */
  down: number;
  up: number;
  /** Buffer bytes that all running jobs hold. */
  held: number;
}

/** What the user has told Sluice about servers, without the names and passwords. */
export interface NetworkAnswers {
  /** One that is not `remembered` lasts until Sluice quits. */
  signIns: { origin: string; remembered: boolean }[];
  certificates: { server: string; fingerprint: string }[];
}

export interface Preferences extends NetworkAnswers {
  settings: Settings;
  connections: ConnectionStatus[];
  /** So that paths under it can be shown as `~/`. */
  userFolder: string;
  /** The system can encrypt secrets. If not, `settings.secretFallback` says where they go. */
  keychain: boolean;
}

export interface EngineState extends Preferences {
  jobs: JobSummary[];
  totals: Totals;
  /** Things to tell the user once, such as a damaged database that was set aside. */
  warnings: string[];
}

export const engineCalls = {
  state: call(z.strictObject({})).returning<EngineState>(),

  /** `replaces` removes that job, and lends this one its secrets: edit and retry. */
  'jobs.add': call(z.strictObject({ spec: jobSpec, replaces: id.optional() })).returning<JobSummary>(),
  'jobs.pause': call(jobs).returning<void>(),
  /** Goes on with paused jobs, and retries failed or cancelled ones. */
  'jobs.resume': call(jobs).returning<void>(),
  /** Stops, and clears partial files and open uploads. */
  'jobs.cancel': call(jobs).returning<void>(),
  /** Ends a follow or a watch, after what was already written. */
  'jobs.finish': call(jobs).returning<void>(),
  /** Cancels, and takes off the list. Finished files stay. */
  'jobs.remove': call(jobs).returning<void>(),
  'jobs.runAgain': call(job).returning<JobSummary>(),
  /** With no `before`, to the end of the queue. */
  'jobs.move': call(jobs.extend({ before: id.optional() })).returning<void>(),
  /** 0 lifts the limit. */
  'jobs.limit': call(job.extend({ limitRate: z.int().nonnegative() })).returning<void>(),
  /** `link` is an address or a curl command. The job then goes on. */
  'jobs.replaceLink': call(job.extend({ link: z.string().min(1) })).returning<void>(),
  'jobs.detail': call(job).returning<JobDetail>(),
  /** Failed files come first. */
  'jobs.items': call(job.extend({ offset: z.int().nonnegative(), limit: z.int().min(1).max(1000) })).returning<{
    items: ItemStatus[];
    total: number;
  }>(),

  'settings.update': call(settingsSchema.partial()).returning<void>(),

  /** The jobs that failed for want of this answer go on. `job` is the one that the user answered for. */
  'network.signIn': call(
    z.strictObject({
      origin,
      user: z.string().max(4096),
      password: z.string().max(16_384),
      remember: z.boolean(),
      job: id.optional(),
    }),
  ).returning<void>(),
  'network.trust': call(
    z.strictObject({
      server,
      fingerprint: z
        .string()
        .regex(...NETWORK_OPTIONS.trustCertificate.pattern)
        .or(z.string().regex(HOST_KEY_FINGERPRINT)),
      job: id.optional(),
    }),
  ).returning<void>(),
  'network.forgetSignIn': call(z.strictObject({ origin })).returning<void>(),
  'network.forgetCertificate': call(z.strictObject({ server })).returning<void>(),

  'connections.save': call(connectionDraft).returning<void>(),
  /** Rejects with the reason when the store cannot be reached. */
  'connections.test': call(connectionDraft).returning<void>(),
  'connections.remove': call(connection).returning<void>(),
  /** An empty `path` lists the top, which in a store is its buckets. */
  'connections.browse': call(
    connection.extend({ path: z.string(), next: z.string().optional() }),
  ).returning<FolderPage>(),
  'connections.presign': call(
    connection.extend({ path: id, seconds: z.int().min(1).max(604_800) }),
  ).returning<string>(),
  /** Cancelling a leftover's job clears it. */
  'connections.leftovers': call(connection).returning<Leftover[]>(),

  /** Rejects with `program-missing` where there is no rclone. */
  'rclone.remotes': call(z.strictObject({})).returning<string[]>(),
  'rclone.browse': call(
    z.strictObject({ remote: z.string().regex(...REMOTE_NAME), path: z.string(), next: z.string().optional() }),
  ).returning<FolderPage>(),

  /** The first lines that the job would write, or the names of its first parts. */
  'records.preview': call(z.strictObject({ spec: jobSpec })).returning<string[]>(),
  /** What a sync would do, with nothing changed. */
  'sync.preview': call(z.strictObject({ spec: jobSpec, replaces: id.optional() })).returning<SyncPlan>(),
  'csv.preview': call(z.strictObject({ source: sourceSpec, reading: schemaOf(CSV_READING) })).returning<CsvPreview>(),
};

export interface EngineEvents {
  /** Batched, a few times a second at most, and only when something changed. */
  jobs: { changed: JobSummary[]; removed: string[]; totals: Totals };
  preferences: Preferences;
}
