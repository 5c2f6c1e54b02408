import { getEventListeners, once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CONNECT_TIMEOUT_MS, connectingController } from '../../electron/engine/common/net/connecting';

test('a socket can be stopped while it may be connecting, and is not held after that', async () => {
  const server = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  onTestFinished(() => void [vi.useRealTimers(), server.close()]);
  const controller = connectingController();
  const open = () => connect({ port: server.address().port, host: '127.0.0.1', signal: controller.signal });

  await once(open().end().resume(), 'close');
  vi.advanceTimersByTime(2 * CONNECT_TIMEOUT_MS);
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);

  const stopped = once(open(), 'error');
  controller.abort();
  expect((await stopped)[0].name).toBe('AbortError');
});
