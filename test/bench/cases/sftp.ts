import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { sha256OfFile, writeNoise } from '../../support/data';
import { startOpenSsh } from '../../support/servers/openssh';
import { farRelay } from '../far';
import { MiB, race, timed, timedSluice } from '../measure';

const PEAK_MB = 160;

export default async function* (kit) {
  const server = await startOpenSsh();
  kit.after(server.stop);
  const ways = [
    { name: '1 GiB', size: 1024 * MiB, port: server.port, most: 1.1 },
    { name: '256 MiB, far,', size: 256 * MiB, port: await farRelay(kit, server.port, 4 * MiB), most: 0.5 },
  ];
  const scpOptions = [`UserKnownHostsFile=${server.home}/.ssh/known_hosts`, `HostKeyAlias=[127.0.0.1]:${server.port}`];
  const scp = ['-q', '-F', 'none', '-i', server.key.path, ...scpOptions.flatMap((option) => ['-o', option])];
  for (const { name, size, port, most } of ways) {
    const [input, output] = [await writeNoise(join(kit.folder, 'big.bin'), size), join(kit.output, 'big.bin')];
    const hash = await sha256OfFile(input);
    const { flags, env } = server.reach(port);
    async function checked(running) {
      const result = await running;
      assert.equal(await sha256OfFile(output), hash);
      rmSync(output);
      return result;
    }
    for (const isUp of [false, true]) {
      const ends = (remote) => (isUp ? [input, remote + output] : [remote + input, output]);
      const login = `${server.user}@127.0.0.1`;
      let peakMb = 0;
      const row = await race({
        work: `SFTP, ${name} ${isUp ? 'up' : 'down'}`,
        peer: 'scp',
        most,
        async ours() {
          const result = await checked(timedSluice(['copy', ...ends(`sftp://${login}:${port}`), ...flags], { env }));
          peakMb = Math.max(peakMb, result.peakMb);
          return result;
        },
        theirs: () => checked(timed('scp', [...scp, '-P', String(port), ...ends(`${login}:`)], { env })),
      });
      yield { ...row, target: `${most} x, ${PEAK_MB} MB`, met: row.met && peakMb <= PEAK_MB };
    }
  }
}
