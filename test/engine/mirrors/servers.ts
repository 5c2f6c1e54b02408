import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { noise } from '../../support/data';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

export const MiB = 1024 * 1024;
export const data = noise(6 * MiB);
export const hashOf = (bytes, algorithm = 'sha256') => createHash(algorithm).update(bytes).digest('hex');

/** The same, but for one byte in every 64 KiB after the start, which is what servers are first compared by. */
export function spoiled(bytes, from = 70_000) {
  const copy = Buffer.from(bytes);
  for (let at = from; at < copy.length; at += 65_536) copy[at] ^= 1;
  return copy;
}

export const isProbe = (request) => request.headers.range === 'bytes=0-16383';

export const serving = (bytes, faults) => (request, response) => serveFile(request, response, bytes, faults);

/** Answers its first request well, and the rest as `later` does. */
export const turning =
  (later, bytes = data) =>
  (request, response) =>
    (isProbe(request) ? serving(bytes) : later)(request, response);

/** Servers of which none gives more than its first bytes until each that is `awaited` was asked for more. */
export async function together(handlers, awaited = []) {
  const asked = new EventEmitter();
  const allAsked = Promise.all(awaited.map((index) => once(asked, `${index}`)));
  return Promise.all(
    handlers.map((handle, index) =>
      scripted(async (request, response) => {
        if (!isProbe(request)) {
          asked.emit(`${index}`);
          await allAsked;
        }
        handle(request, response);
      }),
    ),
  );
}

const STILL_CLOCK = fileURLToPath(new URL('still-clock.cjs', import.meta.url));
const STILL_WORKER = new URL('still-worker.mjs', import.meta.url);

/** A workspace whose commands wait for every server and judge none slow. */
export const stillWorkspace = (env = {}) =>
  workspace({ ...env, NODE_OPTIONS: `--require ${JSON.stringify(STILL_CLOCK)}` });

/** Runs a job in this process. `log` is all its lines. Only when it is `timed` can a server be slow or late. */
export async function run(makeJob, { w = workspace(), timed = false } = {}) {
  const engine = w.engine(timed ? {} : { workerScript: STILL_WORKER });
  const job = await engine.run({ destination: { kind: 'file', path: `${w.path('out')}/` }, ...makeJob(w) });
  const { log } = await engine.api['jobs.detail']({ id: job.id });
  return { w, job, log: log.map(({ message }) => message).join('\n') };
}

export const linkTo = ([first, ...rest], more) => ({
  kind: 'http',
  url: first.url('a.bin'),
  mirrors: rest.map((server) => server.url('a.bin')),
  ...more,
});
