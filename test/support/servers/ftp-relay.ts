import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { Transform } from 'node:stream';
import { onTestFinished } from 'vitest';

/**
 * Stands before a real server of plain FTP, and before its data connections, to record and to inject faults.
 *
 * - `command(line, link)` may return `{ answer }` in the server's place, or `{ send }` for another command.
 * - `reply(line, link)` may return another line.
 * - `data(chunk, link)` may return other bytes, or a promise of them. `link.moved` counts those before it.
 *
 * A link has `last`, its last command, and `cutData()`, `cutControl()` and `say(line)`.
 */
export async function ftpRelay(server, { command, reply, data } = {}) {
  const [sockets, listeners, commands] = [new Set(), new Set(), []];
  const counts = { up: 0 };
  const kept = (socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).setNoDelay();
  };
  async function listen(onSocket) {
    const listener = createServer({ allowHalfOpen: true }, (socket) => onSocket(kept(socket), listener));
    listeners.add(listener);
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    return listener.address().port;
  }
  const lines = (socket) =>
    createInterface({ input: socket.setEncoding('latin1'), crlfDelay: Infinity }).on('error', () => {});

  const dataPort = (port, link) =>
    listen((near, listener) => {
      listener.close();
      const far = kept(connect({ port, host: '127.0.0.1', allowHalfOpen: true }));
      Object.assign(link, { moved: 0, cutData: () => [near, far].map((socket) => socket.resetAndDestroy()) });
      const through = (isUp) =>
        new Transform({
          async transform(chunk, _encoding, done) {
            const passed = (await data?.(chunk, link)) ?? chunk;
            link.moved += chunk.length;
            if (isUp) counts.up += chunk.length;
            done(null, passed);
          },
        });
      near.pipe(through(true)).pipe(far);
      far.pipe(through(false)).pipe(near);
      near.on('error', () => far.destroy());
      far.on('error', () => near.destroy());
    });

  const port = await listen(async (near) => {
    const far = kept(connect(server.port, '127.0.0.1'));
    const link = { last: '', say: (line) => near.write(`${line}\r\n`, 'latin1'), cutControl: () => near.end() };
    for (const event of ['end', 'close']) near.on(event, () => far.end());
    lines(near).on('line', (line) => {
      commands.push(line);
      link.last = line;
      const { answer, send = line } = command?.(line, link) ?? {};
      if (answer) link.say(answer);
      else far.write(`${send}\r\n`, 'latin1');
    });
    try {
      for await (let line of lines(far)) {
        const [, whole, high, low] = /^229.*\|(\d+)\||^227.*,(\d+),(\d+)\)/.exec(line) ?? [];
        if (whole || high) {
          const own = await dataPort(Number(whole ?? high * 256 + Number(low)), link);
          line = whole ? `229 Passive (|||${own}|)` : line.replace(/\d+,\d+\)/, `${own >> 8},${own & 255})`);
        }
        link.say(reply?.(line, link) ?? line);
      }
    } catch {}
    near.end();
  });
  const cutAll = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    cutAll();
    for (const listener of listeners) listener.close();
  });
  const sent = (verb) => commands.filter((line) => line.split(' ')[0] === verb);
  return { ...server, ...server.reach(port), port, commands, sent, counts, cutAll };
}

/** Hides which server it is, so that Sluice treats it as it does all others. */
export const unfamiliar = (line) => (line.startsWith('220') ? `${line.slice(0, 4)}Hello` : undefined);
