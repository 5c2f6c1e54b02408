// undici's entry also loads fetch, WebSocket and mocks, which adds 50 ms to every start. These are the parts in use.
import { setFlagsFromString } from 'node:v8';
import connect from 'undici/lib/api/api-connect.js';
import Dispatcher from 'undici/lib/dispatcher/dispatcher.js';

export { default as EnvHttpProxyAgent } from 'undici/lib/dispatcher/env-http-proxy-agent.js';

// The entry would add this method, with which the agent opens a tunnel through a proxy.
Object.assign(Dispatcher.prototype, { connect });

// Optimising undici's parser costs a command 30 MB and a fifth of a second, which exit waits for, and gains a download
// nothing. This is set as late as it can be, since Node's own modules load more slowly once a flag has changed.
if (!process.versions.electron || process.env.ELECTRON_RUN_AS_NODE)
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
