import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

const MOMENT_EVERY_BYTES = 3_000_000;

/**
 * Carries TCP to a real server, and calls `atMoment(line)` before the first bytes of each request and each reply, and
 * every few megabytes between. `line.cut()` breaks that connection and `line.stall()` silences it, those bytes unsent.
 */
export async function tripwire(origin, atMoment) {
  const clients = new Set();
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(origin).port), '127.0.0.1');
    let [speaker, sinceMoment, silent] = [null, 0, false];
    const line = {
      stall: () => (silent = true),
      cut() {
        silent = true;
        client.destroy();
      },
    };
    clients.add(client);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('data', (chunk) => {
        sinceMoment += chunk.length;
        if (!silent && (speaker !== from || sinceMoment > MOMENT_EVERY_BYTES)) {
          [speaker, sinceMoment] = [from, 0];
          atMoment(line);
        }
        if (!silent && !to.write(chunk)) from.pause();
      });
      to.on('drain', () => from.resume());
      from.on('error', () => {});
    }
    upstream.on('close', () => silent || client.resume().end());
    client.on('close', () => {
      clients.delete(client);
      upstream.resume().end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const client of clients) client.destroy();
  });
  return { origin: `http://127.0.0.1:${server.address().port}`, clients };
}
