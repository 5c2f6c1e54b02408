import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { RateLimiter } from '../../electron/engine/common/stream/rate-limiter';

export async function serve(kit, handle) {
  const server = createServer({ requestTimeout: 0 }, handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  kit.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}

/** Takes PUTs at a fixed rate. The last one's body is in `file`, and `bytes` counts them all. */
export async function slowReceiver(kit, bytesPerSecond, file = '/dev/null') {
  const [limiter, { signal }] = [new RateLimiter(), new AbortController()];
  limiter.rate = bytesPerSecond;
  const receiver = { bytes: 0 };
  async function* slowly(chunks) {
    for await (const chunk of chunks) {
      await limiter.take(chunk.length, 'down', signal);
      receiver.bytes += chunk.length;
      yield chunk;
    }
  }
  const url = await serve(kit, (request, response) =>
    pipeline(request, slowly, createWriteStream(file)).then(() => response.end()),
  );
  return Object.assign(receiver, { url });
}
