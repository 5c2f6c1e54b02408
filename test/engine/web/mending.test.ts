import { once } from 'node:events';
import { createServer } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { HttpClient } from '../../../electron/engine/common/net/client';
import { Unreadable } from '../../../electron/engine/common/net/mending/head';
import { ReplyMender } from '../../../electron/engine/common/net/mending/replies';
import { collect, stepContext } from '../../support/context';
import { UNREADABLE, WHOLE } from './replies';

function mend(reply, cuts = []) {
  const out = [];
  const mender = new ReplyMender((bytes) => out.push(bytes));
  const ends = [...cuts.toSorted((a, b) => a - b), reply.length];
  for (const [index, end] of ends.entries())
    mender.write(Buffer.from(reply.slice(ends[index - 1] ?? 0, end), 'latin1'));
  mender.end();
  return Buffer.concat(out).toString('latin1');
}

test('a reply is mended alike when its bytes come one by one', () => {
  for (const [name, reply] of WHOLE.filter(([, { length }]) => length < 10_000))
    expect(mend(reply, [...Array(reply.length).keys()]) === mend(reply), name).toBe(true);
});

test('a damaged reply is mended or refused, in the same way wherever it is cut', () => {
  const replies = [...WHOLE, ...UNREADABLE].map(([, reply]) => reply).filter(({ length }) => length < 10_000);
  const outcome = (...call) => {
    try {
      return mend(...call);
    } catch (error) {
      return error instanceof Unreadable ? 'refused' : expect.fail(error);
    }
  };
  const place = fc.nat(400);
  const damage = fc.constantFrom('', '\r', '\n', '\n\n', ' ', ':', '0', '\0', '\xff');
  fc.assert(
    fc.property(fc.constantFrom(...replies), place, damage, fc.array(place), (whole, at, text, cuts) => {
      const reply = whole.slice(0, at) + text + whole.slice(at + 1);
      return outcome(reply, cuts) === outcome(reply);
    }),
    { seed: 16, numRuns: 2000 },
  );
});

/** `answer(socket, number)` is called for each request's first bytes. */
async function rawServer(answer) {
  let count = 0;
  const server = createServer((socket) => {
    onTestFinished(() => void socket.destroy());
    socket
      .on('error', () => {})
      .on('data', (data) => /^[A-Z]+ \//.test(data.toString('latin1', 0, 9)) && answer(socket, ++count));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const client = HttpClient.of(stepContext().context);
  const url = new URL(`http://127.0.0.1:${server.address().port}/`);
  return { send: (request) => client.send({ method: 'GET', url, ...request }) };
}

const saying = (text) => `HTTP/1.1 200 OK\nContent-Length: ${text.length}\n\n${text}`;

test('what a reply has too much is never taken for the next one', async () => {
  const { send } = await rawServer((socket, number) => socket.write(saying(`reply ${number}`) + saying('stray')));
  expect([await (await send()).text(), await (await send()).text()]).toEqual(['reply 1', 'reply 2']);
});

test.for([
  ['HEAD', 200],
  ['GET', 204],
  ['GET', 304],
])('after %s, a %i has no body, whatever length it states', async ([method, status]) => {
  const { send } = await rawServer((socket) => socket.write(`HTTP/1.1 ${status} X\r\nContent-Length: 5\r\n\r\n`));
  expect(await (await send({ method })).text()).toBe('');
});

test('only a request that reads is sent again when a kept connection closes', async () => {
  const { send } = await rawServer((socket, number) =>
    number % 2 ? socket.write(saying(`reply ${number}`)) : socket.end(),
  );
  const next = async (request) => {
    // undici frees a connection one turn after its reply.
    await setImmediate();
    return (await send(request)).text();
  };
  expect([await next(), await next()]).toEqual(['reply 1', 'reply 3']);
  await expect(next({ method: 'POST', body: 'once' })).rejects.toThrow('closed with no reply');
});

test('a reset does not end a body that has no length', async () => {
  const sockets = [];
  const { send } = await rawServer(
    (socket) => sockets.push(socket) && socket.write('HTTP/1.0 200 OK\r\n\r\nThe start'),
  );
  const reply = await send();
  await reply.peek(9);
  sockets[0].resetAndDestroy();
  await expect(collect(reply)).rejects.toThrow('broke before the end (it was reset)');
});

test('nor does a reset that arrives together with the last bytes', async () => {
  const { send } = await rawServer((socket) => {
    socket.write('HTTP/1.0 200 OK\r\n\r\nThe start');
    socket.resetAndDestroy();
  });
  await expect(send().then(collect)).rejects.toThrow('broke before the end (it was reset)');
});

test.for(['', 'stray'])('a body that fills the queue with its last byte is whole, with %j after it', async (more) => {
  const body = 'x'.repeat(1024 * 1024);
  const closed = [];
  const { send } = await rawServer((socket) => closed.push(once(socket.end(saying(body) + more), 'finish')));
  const reply = await send();
  await Promise.all([reply.peek(body.length), ...closed]);
  // The end is on its way, and a few turns bring it to the paused parser.
  for (let turn = 0; turn < 10; turn++) await setImmediate();
  expect((await collect(reply)).length).toBe(body.length);
});

test('a refusal is heard although the server hangs up on the upload', async () => {
  const { send } = await rawServer((socket) => {
    socket.write('HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n');
    socket.resetAndDestroy();
  });
  async function* body() {
    for (let count = 0; count < 1000; count++) yield Buffer.alloc(100_000);
  }
  expect((await send({ method: 'PUT', body: body() })).status).toBe(413);
});
