#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { PLACES } from '../../shared/places';
import { startThreadEarly } from '../engine/main-thread/queue/thread';

// Optimising undici's parser costs 30 MB and a fifth of a second, which exit waits for, and gains a download nothing.
setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');

const [command = '', ...words] = process.argv.slice(2);
if (['copy', 'check', 'run', 'resume', 'demo'].includes(command)) {
  const schemes = new Set(words.map((word) => (word.startsWith('--input-list') ? 'https' : word.split(':', 1)[0])));
  const kinds = [...schemes].map(
    (scheme = '') => PLACES.find(({ address }) => address?.schemes?.includes(scheme))?.kind,
  );
  startThreadEarly([...new Set(kinds)].filter((kind) => kind !== undefined));
}

await import('./program');
