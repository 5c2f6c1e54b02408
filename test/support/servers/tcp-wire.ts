import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** Resolves once the chunk has left, or never will. */
export const written = (stream, chunk) =>
  new Promise((resolve) => {
    const done = () => resolve(stream.off('close', done));
    if (stream.destroyed) resolve();
    else stream.on('close', done).write(chunk, done);
  });

const PASSIVE = /^(227 .*\(\d+,\d+,\d+,\d+,)(\d+),(\d+)|^(229 .*\(\|\|\|)(\d+)/m;

/**
 * The tripwire for what is not HTTP. A moment comes whenever the other side starts to speak, and every `everyBytes` in
 * one direction. The end of a stream is speech too, since it ends a file in FTP.
 */
export function tcpWire({ moment, released }, everyBytes) {
  const [listeners, sockets, forsaken] = [[], new Set(), []];
  let connections = 0;
  onTestFinished(() => {
    for (const listener of listeners) listener.close();
    for (const socket of [...sockets, ...forsaken]) socket.destroy();
  });

  function carry(client, port, { name, ftp }) {
    const server = connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
    const label = `${name} ${++connections}`;
    let [silent, speaker] = [false, undefined];
    const cut = () => {
      silent = true;
      client.destroy();
    };
    /** A client that has ended its side of a silent line may still be waiting, but its leaving would not show. */
    const letGoIfSilent = () => {
      if (!silent || !client.readableEnded) return;
      sockets.delete(client);
      server.end();
      forsaken.push(client);
    };
    const stall = () => {
      silent = true;
      letGoIfSilent();
    };
    for (const socket of [client, server]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    // The server closes its side once it has acted on all that it got.
    client.on('close', () => server.end());

    async function pour(from, to) {
      const line = { what: label, replying: from === server, passed: 0, cut, stall };
      async function mayPass(isMoment) {
        if (isMoment || speaker !== from) moment({ ...line }, () => silent || client.destroyed);
        speaker = from;
        await released();
        return !silent;
      }
      for await (const chunk of from.iterator({ destroyOnReturn: false })) {
        if (ftp)
          line.what = `${label}: ${chunk
            .toString()
            .split('\r')[0]
            .replace(/^PASS .*/, 'PASS')}`;
        for (let rest = ftp && from === server ? await withOwnDataPort(chunk) : chunk; rest.length > 0; ) {
          const piece = rest.subarray(0, everyBytes - (line.passed % everyBytes));
          rest = rest.subarray(piece.length);
          if (await mayPass(line.passed % everyBytes === 0)) await written(to, piece);
          line.passed += piece.length;
        }
      }
      line.what = `${label}, at its end`;
      if (await mayPass(true)) to.end();
    }
    pour(client, server).then(letGoIfSilent, cut);
    pour(server, client).then(
      () => server.end(),
      () => silent || cut(),
    );
  }

  async function withOwnDataPort(chunk) {
    const text = chunk.toString('latin1');
    const [, pasv, high, low, epsv, whole] = PASSIVE.exec(text) ?? [];
    if (!pasv && !epsv) return chunk;
    const port = await front(pasv ? high * 256 + Number(low) : Number(whole), { name: 'data connection' });
    return Buffer.from(text.replace(PASSIVE, pasv ? `${pasv}${port >> 8},${port & 255}` : epsv + port), 'latin1');
  }

  /** Returns the port that leads to this one. With `ftp`, its data connections come through the wire too. */
  async function front(port, { name = 'connection', ftp = false } = {}) {
    const listener = createServer({ allowHalfOpen: true, noDelay: true }, (client) =>
      carry(client, port, { name, ftp }),
    );
    listeners.push(listener);
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    return listener.address().port;
  }

  return { front, sockets };
}
