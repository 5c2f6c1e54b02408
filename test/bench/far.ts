import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const ONE_WAY_MS = 40;

/** Holds each byte for one way, and counts it as unacknowledged for the way back too. */
function carry(from, to, windowBytes) {
  let unacknowledged = 0;
  from.on('data', (chunk) => {
    unacknowledged += chunk.length;
    if (unacknowledged >= windowBytes) from.pause();
    setTimeout(() => to.write(chunk), ONE_WAY_MS);
    setTimeout(() => {
      unacknowledged -= chunk.length;
      if (unacknowledged < windowBytes) from.resume();
    }, 2 * ONE_WAY_MS);
  });
  from.on('close', () => setTimeout(() => to.end(), ONE_WAY_MS)).on('error', () => {});
}

/** A relay on loopback that makes a server seem far away. Connecting takes one round trip. Returns its port. */
export async function farRelay(kit, port, windowBytes) {
  const relay = createServer({ noDelay: true, pauseOnConnect: true }, (near) => {
    near.on('error', () => {});
    setTimeout(() => {
      const far = connect({ port, host: '127.0.0.1', noDelay: true });
      carry(near, far, windowBytes);
      carry(far, near, windowBytes);
      near.resume();
    }, 2 * ONE_WAY_MS);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  kit.after(() => void relay.close());
  return relay.address().port;
}
