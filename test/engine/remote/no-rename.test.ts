import { describe, expect, test } from 'vitest';
import { sha256 } from '../../support/data';
import { hasOpenSsh, openSsh } from '../../support/servers/openssh';
import { hasRclone, remoteOf } from '../../support/servers/rclone';
import { workspace } from '../../support/workspace';

const throughRclone = ({ port, user, key, root }) => {
  const settings = { host: '127.0.0.1', port, user, key_file: key.path, shell_type: 'none', disable_hashcheck: true };
  const remote = remoteOf({ type: 'sftp', ...settings });
  return { ...remote, url: () => remote.url(`${root}/`) };
};

describe.runIf(hasOpenSsh() && hasRclone()).each([
  ['SFTP', (server) => server],
  ['rclone', throughRclone],
])('an account that may not rename, by %s', (_name, reach) => {
  async function arrange() {
    const [w, server] = [workspace(), await openSsh({ sftp: 'internal-sftp -P rename,posix-rename' })];
    const { url, flags, env } = reach(server);
    w.write({ 'a.txt': 'new' });
    return { server, copy: (...more) => w.sluice(['copy', '--json', 'a.txt', url(), ...flags, ...more], { env }) };
  }

  test('is told so first, and gets its file', async () => {
    const { server, copy } = await arrange();
    const { code, stderr } = await copy();
    expect([code, stderr]).toEqual([0, expect.stringContaining('does not let this account rename')]);
    expect([await server.keys(), String(await server.read('a.txt'))]).toEqual([['a.txt'], 'new']);
  });

  test('keeps nothing of a file whose checksum is wrong', async () => {
    const { server, copy } = await arrange();
    expect([(await copy('--sha256', sha256('other'))).result.state, await server.keys()]).toEqual(['failed', []]);
  });
});
