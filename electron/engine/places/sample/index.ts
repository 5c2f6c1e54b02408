import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import type { DestinationOf, SourceOf } from '../../../../shared/places';
import type { Destination, Source, StepContext } from '../../common/contracts';
import { entryOf, singleSource } from '../../common/stream/entries';
import { RateLimiter } from '../../common/stream/rate-limiter';
import { requestDestination } from '../web-upload/destination';
import { sampleRows } from './rows';

export function source({ bytes }: SourceOf<'sample'>): Source {
  async function* read() {
    for (const chunk of sampleRows(bytes)) {
      // Generating never waits by itself, and the thread has other jobs.
      await setImmediate();
      yield chunk;
    }
  }
  return {
    ...singleSource(entryOf({ name: 'sample-orders.csv', validator: String(bytes), read })),
    measure: async () => bytes,
  };
}

/** A real upload to a real server on loopback, which reads slowly and keeps nothing. */
export async function destination(
  { bytesPerSecond }: DestinationOf<'sample'>,
  context: StepContext,
): Promise<Destination> {
  const limiter = new RateLimiter();
  limiter.rate = bytesPerSecond;
  const path = `/${randomBytes(16).toString('hex')}`;
  const server = createServer({ requestTimeout: 0 }, async (request, response) => {
    try {
      if (request.url !== path) return void response.writeHead(404).end();
      for await (const chunk of request) await limiter.take(chunk.length, 'down', context.signal);
      response.writeHead(204).end();
    } catch {
      response.destroy();
    }
  });
  context.shared(path, () => ({ close: () => void server.close().closeAllConnections() }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const upload = requestDestination(
    { kind: 'put', url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}` },
    context,
  );
  return {
    isFolder: false,
    async open(delivery) {
      const writer = await upload.open(delivery);
      return { send: () => writer.send(), commit: async () => ({}), close: () => writer.close() };
    },
  };
}
