// Seeded runs of random jobs with faults at random points. SLUICE_CRASH_RUNS sets how many, and SLUICE_CRASH_SEED the first.
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { sampleRows } from '../../electron/engine/endpoints/sample/rows';
import { noise, sha256 } from '../support/data';
import { run } from '../support/processes';
import { connectionString } from '../support/servers/azurite';
import { hasCeph } from '../support/servers/ceph';
import { tusServer } from '../support/servers/receivers';
import { relay } from '../support/servers/relay';
import { scripted, serveFile } from '../support/servers/scripted';
import { bucket, container } from '../support/stores';
import { workspace } from '../support/workspace';

const FIRST_SEED = Number(process.env.SLUICE_CRASH_SEED ?? 1);
const RUNS = Number(process.env.SLUICE_CRASH_RUNS ?? 8);
const MOST_FAULTS = 4;
const data = Buffer.concat([...sampleRows(18_000_000)]);

const STAGES = {
  none: { flags: [], undo: (bytes) => bytes },
  check: { flags: ['--check-csv'], undo: (bytes) => bytes },
  gzip: { flags: ['--gzip', '--level', '0'], undo: gunzipSync },
  zip: {
    flags: ['--check-csv', '--zip', '--level', '0'],
    undo: async (bytes, w) => (await run('unzip', ['-p', `${w.write({ 'back.zip': bytes })}/back.zip`])).bytes,
  },
};

/** `through` puts the faults between Sluice and a server. */
const DESTINATIONS = {
  file: async (w) => ({
    args: ['out/'],
    keys: async () => w.files().filter((name) => name.startsWith('out/')),
    read: async (name) => w.read(name),
  }),
  async s3(_w, through) {
    const store = await bucket();
    return {
      ...store,
      args: [store.url()],
      env: { ...store.env, AWS_ENDPOINT_URL: await through(store.ceph.endpoint) },
    };
  },
  async azure(_w, through) {
    const store = await container();
    return {
      ...store,
      args: [store.url()],
      env: {
        AZURE_STORAGE_CONNECTION_STRING: connectionString({
          ...store.azurite,
          origin: await through(store.azurite.origin),
        }),
      },
    };
  },
  async tus(_w, through) {
    const { origin, files } = await tusServer();
    return {
      args: [`${await through(origin)}/files`, '--upload', 'tus'],
      keys: async () => [...files.keys()],
      read: async (name) => files.get(name),
    };
  },
};

describe.runIf(hasCeph())('after kills, pauses, cuts, stalls and lost replies', () => {
  test.each(Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index))(
    'run %i ends with exactly the right bytes',
    async (seed) => {
      const dice = noise(4096, `crash ${seed}`)[Symbol.iterator]();
      const pick = (choices) => choices[dice.next().value % choices.length];
      const [w, stage, kind] = [workspace(), STAGES[pick(Object.keys(STAGES))], pick(Object.keys(DESTINATIONS))];
      const fromUrl = pick([true, false]) || kind === 'file';
      let [running, faults] = [null, 0];

      /** Meets about every other request, before or after the server has acted on it. */
      async function withFault(response, act) {
        const fault = faults < MOST_FAULTS && pick([false, pick(['SIGKILL', 'SIGINT', 'cut', 'stall'])]);
        if (!fault) return act(true);
        faults++;
        if (pick([true, false])) await act(false);
        if (fault === 'cut') response.destroy();
        else if (fault !== 'stall') running.child.kill(fault);
      }
      const through = async (origin) =>
        (
          await relay(origin, (request, response, pass) =>
            withFault(response, (reply) => pass({ reply })).then(() => request.resume()),
          )
        ).origin;
      const site = await scripted((request, response) =>
        withFault(response, (whole) =>
          serveFile(request, response, data, { hangAfter: whole ? undefined : pick([1, 4, 9]) * 1e6 }),
        ),
      );
      const far = await DESTINATIONS[kind](w, through);
      w.write({ 'a.csv': data });

      const command = [
        'copy',
        '--json',
        fromUrl ? site.url('a.csv') : 'a.csv',
        ...far.args,
        ...stage.flags,
        '--stall-timeout',
        '2s',
      ];
      for (let outcome = null; outcome?.code !== 0; ) {
        running = w.launch(command, { env: far.env });
        outcome = await running.ended;
        expect([0, 130, null], outcome.stderr).toContain(outcome.code);
        const finished = (await far.keys()).filter((name) => !name.endsWith('.sluice-part'));
        for (const name of finished) expect(sha256(await stage.undo(await far.read(name), w))).toBe(sha256(data));
        if (outcome.signal && (await w.jobs())[0]?.state === 'done') break;
      }
      expect(await far.keys()).toHaveLength(1);
    },
  );
});
