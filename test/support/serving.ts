import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { jsonLines } from './command';
import { start, until } from './processes';

/** Starts `share`, `receive` or `ui`, and waits for its first line. */
export async function listening(w, args, options) {
  const running = w.launch([...args, '--json'], options);
  await until(() => running.stdout().includes('\n'));
  const [first] = jsonLines(running.stdout());
  if (first.type !== 'listening') throw new Error(running.stderr());
  return { ...running, url: first.url };
}

/** The last answer that curl got. */
export async function curl(w, ...args) {
  const { code, bytes, stderr } = await start(
    'curl',
    ['-q', '-s', '--noproxy', '*', '-w', '%{stderr}%{json}\n%{header_json}', ...args],
    { cwd: w.folder, input: '' },
  ).ended;
  const [facts, ...rest] = stderr.split('\n');
  const headers = Object.fromEntries(
    Object.entries(JSON.parse(rest.join(''))).map(([name, values]) => [name, values.at(-1)]),
  );
  return {
    code,
    status: Number(/"http_code":(\d+)/.exec(facts)[1]),
    uploaded: Number(/"size_upload":(\d+)/.exec(facts)[1]),
    headers,
    body: bytes,
  };
}

/** The bytes of a whole answer, for what clients hide. */
export async function rawRequest(url, method, version, headers = '') {
  const { port, pathname, search } = new URL(url);
  const socket = connect(port, '127.0.0.1');
  socket.write(
    `${method} ${pathname}${search} HTTP/${version}\r\nHost: 127.0.0.1\r\nConnection: close\r\n${headers}\r\n`,
  );
  const text = (await buffer(socket)).toString('latin1');
  const end = text.indexOf('\r\n\r\n');
  return { head: text.slice(0, end).toLowerCase(), body: text.slice(end + 4) };
}
