import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { advise } from '../../../../shared/advice';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { LISTENING } from '../../../../shared/places/serving';
import { codeOf } from '../system/errors';

/** 128 bits, in hex so that it survives chat programs and shells. */
export const newToken = () => randomBytes(16).toString('hex');

/** Takes the same time whatever was guessed. */
export function isToken(guess: string, token: string): boolean {
  const [a, b] = [guess, token].map((text) => createHash('sha256').update(text).digest()) as [Buffer, Buffer];
  return timingSafeEqual(a, b);
}

/** Returns the port, which is chosen if it is given as 0. */
export async function listenOn(server: Server, host: string, port: number): Promise<number> {
  try {
    await once(server.listen(port, host), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const why = codeOf(error) === 'EADDRINUSE' ? 'another program is using that port' : messageOf(error);
    throw new SluiceError('cannot-listen', `Cannot listen on ${host}:${port}: ${why}.`, {
      advice: [advise.give(LISTENING.port, { lead: 'Choose another' })],
    });
  }
}
