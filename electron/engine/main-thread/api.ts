import type { Handlers } from '../../../shared/api/call';
import type { engineCalls } from '../../../shared/api/engine';
import { type Leftover, topOf } from '../../../shared/connections';
import { SluiceError } from '../../../shared/errors';
import { parseLinks } from '../../../shared/job/pasted';
import { planJob } from '../../../shared/job/plan';
import { splitSecrets } from '../../../shared/job/secrets';
import { type JobSpec, parseJob } from '../../../shared/job/spec';
import type { SyncPlan } from '../../../shared/job/sync';
import { baseName } from '../../../shared/names';
import { placeOf, type SourceOf, type SourceSpec } from '../../../shared/places';
import { WEB_LINK } from '../../../shared/places/http';
import { questionIn, subjectOf } from '../../../shared/questions';
import type { Engine } from './engine';
import { withAbsolutePaths } from './queue/local-paths';

const isWebLink = (source: SourceSpec): source is SourceOf<'http' | 'pages'> =>
  placeOf('source', source).address === WEB_LINK;

const withoutBodyHeaders = (headers: Record<string, string> | undefined) =>
  headers && Object.fromEntries(Object.entries(headers).filter(([name]) => !/^content-/i.test(name)));

/** The way there and a jar of cookies suit any link. A method and a body belong to the request that is replaced. */
function inPlaceOf(old: SourceOf<'http'>, replacement: SourceOf<'http'>): SourceOf<'http'> {
  const { proxy = old.proxy, cookies = old.cookies } = replacement;
  const { saveAs, checksum = replacement.checksum, mirrors = replacement.mirrors } = old;
  return { ...replacement, proxy, cookies, saveAs, checksum, mirrors };
}

/** Puts a new link in place of the job's only link, or of the first one that failed. */
export async function replaceLink(engine: Engine, id: string, link: string): Promise<void> {
  const [replacement, ...more] = parseLinks(link);
  if (!replacement || more.length > 0) throw new SluiceError('invalid-call', 'Give exactly one link or curl command.');
  await engine.queue.pause(id);
  const failed = engine.ledger(id).firstFailedKey() ?? '0:';
  await engine.revise(id, (spec): JobSpec => {
    // A zip of several links fails as one item, whose key names none of them.
    const index = spec.sources.length === 1 ? 0 : Number(/(\d+):/.exec(failed)?.[1]);
    const old = spec.sources[index];
    if (!old || !isWebLink(old)) throw new SluiceError('invalid-call', 'This job has no link to replace.');
    // Credentials were given for one server, so only a link to the same one inherits them.
    const sameOrigin = URL.canParse(replacement.url) && new URL(old.url).origin === new URL(replacement.url).origin;
    const headers = replacement.headers ?? (sameOrigin ? withoutBodyHeaders(old.headers) : undefined);
    // A paged API keeps its own options, and the schema refuses what only a download can have.
    const source =
      old.kind === 'http'
        ? inPlaceOf(old, { ...replacement, headers })
        : { ...old, ...replacement, kind: old.kind, headers };
    return parseJob({ ...spec, sources: spec.sources.with(index, source) });
  });
  engine.queue.resume(id);
}

/** `file` gets all lines of the plan, as JSON. */
export async function previewSync(engine: Engine, given: JobSpec, file?: string): Promise<SyncPlan> {
  const spec = withAbsolutePaths({ ...given, sync: given.sync ?? {} });
  const { secrets } = engine.catalog.prepare(spec);
  const connections = await engine.connections.openFor([...spec.sources, spec.destination]);
  return engine.dispatcher.query('previewSync', { spec, file }, { connections, secrets: Object.values(secrets) });
}

/** Goes on with the jobs that waited for an answer. Only `answered` counts as asked for by the user. */
function goOnWith(engine: Engine, subject: string, answered?: string): void {
  engine.preferencesChanged();
  for (const { id, state, error } of engine.jobs.all()) {
    const question = questionIn(error);
    if (state !== 'failed' || !question || subjectOf(question) !== subject) continue;
    if (id === answered || !planJob(engine.jobs.spec(id)).terminalOnly) engine.queue.resume(id, id === answered);
  }
}

function leftovers(engine: Engine, connection: string): Leftover[] {
  return engine.jobs.withLeftovers().flatMap(({ id, title, to, progress }) => {
    const { destination } = engine.jobs.spec(id);
    return 'connection' in destination && destination.connection === connection
      ? [{ jobId: id, title, output: to, bytes: progress.bytes }]
      : [];
  });
}

/** The engine's half of the API. A carrier checks each payload against `engineCalls` before it gets here. */
export function engineHandlers(engine: Engine): Handlers<typeof engineCalls> {
  const { queue, jobs, catalog, connections, network, dispatcher } = engine;
  const each =
    (act: (id: string) => Promise<void> | void) =>
    async ({ ids }: { ids: string[] }) => {
      await Promise.all(ids.map(async (id) => act(id)));
    };
  const reaching = async (connection: string) => ({
    connections: await connections.openFor([{ kind: 'store', connection }]),
  });
  return {
    state: () => ({
      ...engine.preferences,
      jobs: engine.list(),
      totals: engine.feed.totals,
      warnings: engine.warnings,
    }),

    async 'jobs.add'({ spec, replaces }) {
      if (replaces === undefined) return engine.add(await catalog.reveal('', spec));
      const full = await catalog.reveal(replaces, spec);
      planJob(full);
      await queue.pause(replaces);
      // If only a secret or an option was edited, this is the same job, and it keeps its progress.
      const job = await engine.add(full, true, replaces);
      if (job.id !== replaces) await engine.remove(replaces);
      return job;
    },
    'jobs.pause': each((id) => queue.pause(id)),
    'jobs.resume': each((id) => queue.resume(id)),
    'jobs.cancel': each((id) => queue.cancel(id)),
    'jobs.finish': each((id) => queue.finish(id)),
    'jobs.remove': each((id) => engine.remove(id)),
    'jobs.runAgain': async ({ id }) => engine.add(await catalog.reveal(id)),
    'jobs.move'({ ids, before }) {
      jobs.move(ids, before);
      queue.advance();
    },
    'jobs.limit': ({ id, limitRate }) => queue.limit(id, limitRate),
    'jobs.replaceLink': ({ id, link }) => replaceLink(engine, id, link),
    'jobs.detail'({ id }) {
      const spec = jobs.spec(id);
      return { spec, notices: planJob(spec).notices, details: engine.details(id), log: jobs.log.lines(id) };
    },
    'jobs.items'({ id, offset, limit }) {
      const { items, total } = engine.ledger(id).page(offset, limit);
      return {
        total,
        items: items.map((item) => ({ ...item, name: baseNameIfExact(item.name, item.output ?? jobs.get(id).to) })),
      };
    },

    'settings.update': (change) => engine.updateSettings(change),

    async 'network.signIn'({ origin, user, password, remember, job }) {
      await network.enter(origin, { user, password }, remember);
      goOnWith(engine, origin, job);
    },
    'network.trust'({ server, fingerprint, job }) {
      network.trust(server, fingerprint);
      goOnWith(engine, server, job);
    },
    'network.forgetSignIn'({ origin }) {
      network.forgetSignIn(origin);
      engine.preferencesChanged();
    },
    'network.forgetCertificate'({ server }) {
      network.forgetCertificate(server);
      engine.preferencesChanged();
    },

    async 'connections.save'(draft) {
      await connections.save(draft);
      engine.preferencesChanged();
    },
    async 'connections.test'(draft) {
      const value = await connections.complete(draft);
      const { name } = value.connection;
      await dispatcher.query(
        'browse',
        { connection: name, path: topOf(value.connection) },
        { connections: { [name]: { value } } },
      );
    },
    'connections.remove'({ connection }) {
      connections.remove(connection);
      engine.preferencesChanged();
    },
    'connections.browse': async (input) => dispatcher.query('browse', input, await reaching(input.connection)),
    'connections.presign': async (input) => dispatcher.query('presign', input, await reaching(input.connection)),
    'connections.leftovers': ({ connection }) => leftovers(engine, connection),

    'rclone.remotes': () => dispatcher.query('remotes', {}, { connections: {} }),
    'rclone.browse': (input) => dispatcher.query('browseRemote', input, { connections: {} }),

    async 'records.preview'({ spec: given }) {
      const spec = withAbsolutePaths(given);
      const origin = {
        connections: await connections.openFor(spec.sources),
        secrets: Object.values(splitSecrets(spec).secrets),
      };
      return dispatcher.query('previewRecords', { spec, inputs: planJob(spec).inputs }, origin);
    },
    'sync.preview': async ({ spec, replaces }) => previewSync(engine, await catalog.reveal(replaces ?? '', spec)),
    async 'csv.preview'({ source: given, reading }) {
      const [source = given] = withAbsolutePaths(
        parseJob({ sources: [given], destination: { kind: 'discard' } }),
      ).sources;
      return dispatcher.query('previewCsv', { source, reading }, { connections: await connections.openFor([source]) });
    },
  };
}

/** An item that the destination itself names has no name of its own in the ledger. */
function baseNameIfExact(name: string, place: string): string {
  return name === '' || name.startsWith('../') ? baseName(place) : name;
}
