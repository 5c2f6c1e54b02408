import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { delimiter, resolve as resolvePath } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { HANG_MS } from './hang';

/** Debian keeps servers in sbin, which is not on an ordinary user's path. */
export const toolEnv = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/**
 * Whether tests that need more than Node can run. If `isThere` says no, they skip loudly, and under CI that is a failure.
 * The quick run leaves them out on every machine, and says so once.
 */
export function needs(what, isThere) {
  if (process.env.TEST_QUICK) return false;
  if (isThere()) return true;
  if (process.env.CI === 'true') throw new Error(`CI must not skip, but tests need ${what}`);
  console.warn(`SKIPPING tests that need ${what}`);
  return false;
}

const isOnPath = (program) => toolEnv.PATH.split(delimiter).some((folder) => existsSync(resolvePath(folder, program)));

export const has = (...programs) => programs.every((program) => needs(program, () => isOnPath(program)));

/** Starts a program. `ended` resolves with its exit code and output, whatever the code is. */
export function start(program, args, { input, ...options } = {}) {
  const child = spawn(program, args, { env: toolEnv, ...options });
  const output = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name]?.on('data', (chunk) => output[name].push(chunk));
  child.stdin?.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const text = (name) => Buffer.concat(output[name]).toString();
  const ended = once(child, 'close').then(([code, signal]) => ({
    code,
    signal,
    bytes: Buffer.concat(output.stdout),
    get stdout() {
      return text('stdout');
    },
    stderr: text('stderr'),
  }));
  return { child, ended, stdout: () => text('stdout'), stderr: () => text('stderr') };
}

/** Runs a program that must succeed. */
export async function run(program, args, options = {}) {
  const result = await start(program, args, { input: '', ...options }).ended;
  if (result.code !== 0) throw new Error(`${program} ${args.join(' ')} exited with ${result.code}: ${result.stderr}`);
  return result;
}

/** This process's descriptors of files under a folder. Linux only. */
export const openFiles = (folder) =>
  readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder);
    } catch {
      return false;
    }
  });

const portsGiven = new Set();

/** Below the ports that the system hands out, so that no other socket takes it before its server has started. */
export async function freePort() {
  for (;;) {
    const port = randomInt(11_000, 32_000);
    if (portsGiven.has(port)) continue;
    portsGiven.add(port);
    const server = createServer().listen(port, '127.0.0.1');
    const isFree = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    if (!isFree) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}

/** Waits for a condition, with a limit only for a hang. */
export async function until(condition, what = 'a condition', limitMs = HANG_MS) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await setTimeout(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

/** Starts a server, waits until its port is open, and returns the function that ends it. */
export async function startServer(program, args, { port, signal = 'SIGKILL', ...options } = {}) {
  const server = start(program, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  const kill = () => server.child.kill(signal);
  process.on('exit', kill);
  if (port) {
    await until(() => {
      if (server.child.exitCode !== null) throw new Error(`${program} ended: ${server.stderr()}`);
      return accepts(port);
    }, `${program} to listen`);
  }
  return async () => {
    process.off('exit', kill);
    kill();
    await server.ended;
  };
}
