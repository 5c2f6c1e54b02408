#!/usr/bin/env node
import { PLACES } from '../../shared/places';
import { startThreadEarly } from '../engine/main-thread/queue/thread';

const [command = '', ...words] = process.argv.slice(2);
if (['copy', 'sync', 'check', 'run', 'resume', 'demo'].includes(command)) {
  const schemes = new Set(words.map((word) => (word.startsWith('--input-list') ? 'https' : word.split(':', 1)[0])));
  const kinds = [...schemes].map(
    (scheme = '') => PLACES.find(({ address }) => address?.schemes?.includes(scheme))?.kind,
  );
  startThreadEarly([...new Set(kinds)].filter((kind) => kind !== undefined));
}

await import('./program');
