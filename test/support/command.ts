import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/node/cli.js', import.meta.url));
export const WORKER = new URL('../../dist/node/worker.js', import.meta.url);

/** Variables for a command whose own time limits must run out when they do for a user. See patience.cjs. */
export const ON_TIME = { TEST_LIMITS_ON_TIME: '1' };

// Reading the extra certificates would also take a fifth of every short command's time.
const OF_THIS_MACHINE = /^(AWS_|AZURE_|SLUICE_|NODE_EXTRA_CA_CERTS$)|_proxy$/i;

/** An environment with no credentials, proxies or certificates of this machine's, in which no SDK looks beyond loopback. */
export function cleanEnv(home, extra = {}) {
  const own = Object.entries(process.env).filter(([name]) => !OF_THIS_MACHINE.test(name));
  const nowhere = {
    NETRC: '/dev/null',
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  };
  return { ...Object.fromEntries(own), ...nowhere, AWS_EC2_METADATA_DISABLED: 'true', SLUICE_HOME: home, ...extra };
}

export const jsonLines = (text) =>
  text
    .split('\n')
    // A line that is still being written, or that a kill cut short, has no end yet.
    .slice(0, -1)
    .filter((line) => line.startsWith('{"'))
    .map((line) => JSON.parse(line));
