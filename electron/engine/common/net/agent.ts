// undici's entry also loads fetch, WebSocket and mocks, which adds 50 ms to every start. These are the parts in use.
import connect from 'undici/lib/api/api-connect.js';
import Dispatcher from 'undici/lib/dispatcher/dispatcher.js';

export { default as EnvHttpProxyAgent } from 'undici/lib/dispatcher/env-http-proxy-agent.js';

// The entry would add this method, with which the agent opens a tunnel through a proxy.
Object.assign(Dispatcher.prototype, { connect });
