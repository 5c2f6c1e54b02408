import { once } from 'node:events';
import { createServer } from 'node:http';
import { startAzurite } from './servers/azurite';
import { startCeph } from './servers/ceph';

const STARTERS = { ceph: startCeph, azurite: startAzurite };

/** Starts each slow server once, when the first test asks for it, and shares it between test files. */
export default async function setup({ provide }) {
  const started = new Map();
  const desk = createServer(async (request, response) => {
    const name = request.url.slice(1);
    if (!started.has(name)) started.set(name, STARTERS[name]());
    await started.get(name).then(
      (server) => response.end(JSON.stringify(server[name])),
      (error) => response.writeHead(500).end(String(error)),
    );
  });
  await once(desk.listen(0, '127.0.0.1'), 'listening');
  provide('serverDesk', `http://127.0.0.1:${desk.address().port}/`);
  return async () => {
    desk.close().closeAllConnections();
    await Promise.allSettled([...started.values()].map(async (server) => (await server).stop()));
  };
}
