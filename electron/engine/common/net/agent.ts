// undici's entry also loads fetch, WebSocket and mocks, which adds 50 ms to every start. This is the part in use.
import { setFlagsFromString } from 'node:v8';

export { default as Agent } from 'undici/lib/dispatcher/agent.js';

// Optimising undici's parser costs a command 30 MB and a fifth of a second, which exit waits for, and gains a download
// nothing. This is set as late as it can be, since Node's own modules load more slowly once a flag has changed.
if (!process.versions.electron || process.env.ELECTRON_RUN_AS_NODE)
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
