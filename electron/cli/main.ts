#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { startThreadEarly } from '../engine/main-thread/queue/thread';

// Optimising undici's parser costs 30 MB and a fifth of a second, which exit waits for, and gains a download nothing.
setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');

const [command = '', ...words] = process.argv.slice(2);
const mentions = (pattern: RegExp) => words.some((word) => pattern.test(word));
if (['copy', 'check', 'run', 'resume', 'demo'].includes(command)) {
  startThreadEarly([
    ...(mentions(/^https?:|^--input-list/) ? ['http' as const] : []),
    ...(mentions(/^s3:/) ? ['s3' as const] : []),
  ]);
}

await import('./program');
