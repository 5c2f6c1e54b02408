// An upload is done only when the server has said so of its last request.
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { until } from '../../support/processes';
import { tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(100_000);

/** `--gzip` makes the length unknown, so that a request of its own ends the upload. */
const LENGTHS = [[[]], [['--gzip']]];

function sender(server, ...flags) {
  const w = workspace();
  w.write({ 'a.bin': data });
  const words = ['copy', '--json', 'a.bin', server.url('files'), ...flags];
  return { run: () => w.sluice(words), launch: () => w.launch(words) };
}

const count = ({ requests }, wanted) => requests.filter(({ method }) => method === wanted).length;
const isLastPatch = ({ method, headers }, steps) =>
  method === 'PATCH' && (steps.length === 0 || 'upload-length' in headers);

/** A real server that keeps all the bytes, and then refuses the file while `status` is set. */
async function judge(status) {
  const verdict = { status, accepted: 0 };
  const server = await tusServer({
    async onUploadFinish() {
      if (verdict.status) throw { status_code: verdict.status, body: 'The scan found a fault.' };
      verdict.accepted++;
      return {};
    },
  });
  return { ...server, verdict };
}

describe.each(LENGTHS)('tus with the steps %j', (steps) => {
  test.each([403, 409, 500])('a file refused with %i is not done until a new upload is accepted', async (status) => {
    const server = await judge(status);
    const { run } = sender(server, '--upload', 'tus', ...steps);
    const [first, second] = [await run(), await run()];
    expect([first.code, second.code]).toEqual([1, 1]);
    if (status !== 403) expect(first.result.error.message).toContain('The scan found a fault.');
    server.verdict.status = undefined;
    expect([(await run()).code, server.verdict.accepted]).toEqual([0, 1]);
  });

  test('a refusal outlives a kill', async () => {
    const server = await judge(500);
    let looks = 0;
    const front = await relay(server.origin, (request, _response, pass) =>
      request.method === 'HEAD' && ++looks === 1 ? undefined : pass(),
    );
    const { run, launch } = sender(front, '--upload', 'tus', ...steps);
    const first = launch();
    await until(() => looks === 1);
    first.child.kill('SIGKILL');
    await first.ended;
    server.verdict.status = undefined;
    expect([(await run()).code, server.verdict.accepted, count(front, 'POST')]).toEqual([0, 1, 2]);
  });

  test('a refusal whose words break off is still one', async () => {
    const server = await tusServer();
    const front = await relay(server.origin, async (request, response, pass) => {
      if (!isLastPatch(request, steps)) return pass();
      await pass({ reply: false });
      response.writeHead(500, { 'content-length': 100 }).write('The', () => response.socket.end());
    });
    expect((await sender(front, '--upload', 'tus', ...steps).run()).code).toBe(1);
  });

  test.each(['the connection', 'the process', 502, 504])('HEAD settles a reply that was lost with %s', async (what) => {
    const server = await judge();
    let running = null;
    const front = await relay(server.origin, async (request, response, pass) => {
      if (!isLastPatch(request, steps)) return pass();
      await pass({ reply: false });
      if (what === 'the process') running.child.kill('SIGKILL');
      else if (what === 'the connection') response.destroy();
      else response.writeHead(what).end();
    });
    const { run, launch } = sender(front, '--upload', 'tus', ...steps);
    running = launch();
    const code = (await running.ended).code ?? (await run()).code;
    expect([code, server.verdict.accepted, count(front, 'POST')]).toEqual([0, 1, 1]);
  });

  test('a last request that was turned away unread is sent again', async () => {
    const server = await judge();
    let refusals = 0;
    const front = await relay(server.origin, (request, response, pass) =>
      isLastPatch(request, steps) && refusals++ === 0
        ? buffer(request).then(() => response.writeHead(503).end())
        : pass(),
    );
    const { code } = await sender(front, '--upload', 'tus', ...steps).run();
    expect([code, server.verdict.accepted, count(front, 'POST')]).toEqual([0, 1, 1]);
  });
});

test.each([
  [undefined, 0],
  [409, 1],
])('a 409 to a repeated last request is settled by a new upload, with the verdict %s', async (status, code) => {
  const server = await judge(status);
  let patches = 0;
  const front = await relay(server.origin, async (request, response, pass) => {
    if (request.method !== 'PATCH' || ++patches > 2) return pass();
    if (patches === 1) return response.destroy();
    await pass({ reply: false });
    response.writeHead(409).end();
  });
  expect([(await sender(front, '--upload', 'tus').run()).code, count(front, 'POST')]).toEqual([code, 2]);
});

test('a wrong checksum completes no piece of a tus upload, and a right one all', async () => {
  const server = await judge();
  const send = (hash) => sender(server, '--upload', 'tus', '--split', '2', '--sha256', hash).run();
  expect([(await send('0'.repeat(64))).code, server.verdict.accepted]).toEqual([3, 0]);
  expect([(await send(sha256(data))).code, server.verdict.accepted]).toEqual([0, 2]);
});

test("a user's Upload-Metadata joins the name and the type, and wins over them", async () => {
  const seen = [];
  const server = await tusServer({ onUploadCreate: async (_request, { metadata }) => seen.push(metadata) && {} });
  const header = `Upload-Metadata: album ${btoa('Trip')}, filetype ${btoa('x/y')},private`;
  expect((await sender(server, '--upload', 'tus', '-H', header).run()).code).toBe(0);
  expect(seen).toEqual([{ filename: 'a.bin', filetype: 'x/y', album: 'Trip', private: null }]);
  expect(sha256(server.files.get('a.bin'))).toBe(sha256(data));
});

test.each([
  ['nothing', {}],
  ['corrected offsets', { error: { error_subcode: 1363037, error_data: { start_offset: 0, end_offset: 10 } } }],
])('a server of offsets that answers the finish with %s has not accepted the file', async (_what, last) => {
  const answers = [
    { upload_session_id: 1, start_offset: 0, end_offset: data.length },
    { start_offset: data.length, end_offset: data.length },
    last,
  ];
  const server = await scripted((request, response, number) =>
    buffer(request).then(() => response.end(JSON.stringify(answers[number - 1]))),
  );
  expect((await sender(server, '--upload', 'offsets').run()).result.error.code).toBe('rejected');
});

test.each([
  ['put', 303, []],
  ['form', 412, ['--on-conflict', 'skip']],
  ['tus', 412, ['--on-conflict', 'skip']],
])('a %s that is answered with %i is neither done nor skipped', async (kind, status, flags) => {
  const server = await scripted((request, response) =>
    buffer(request).then(() => response.writeHead(status, { location: '/sign-in' }).end()),
  );
  expect((await sender(server, '--upload', kind, ...flags).run()).result.error.code).toBe('rejected');
});
