import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { sha256, sha256OfFile, writeNoise } from '../../support/data';
import { startVsftpd } from '../../support/servers/ftp';
import { startOpenSsh } from '../../support/servers/openssh';
import { startWebdav } from '../../support/servers/webdav';
import { MiB, memoryRow, timedSluice } from '../measure';

const LIMIT_MB = 160;
const NAMES = [...'abcdefgh'];
const SERVERS = { OpenSSH: startOpenSsh, Apache: startWebdav, vsftpd: startVsftpd };

export default async function* (kit) {
  const folder = join(kit.output, 'in');
  mkdirSync(folder);
  for (const name of NAMES) await writeNoise(join(folder, name), 20 * MiB, name);
  for (const [server, start] of Object.entries(SERVERS)) {
    const { stop, reach, port, root } = await start();
    kit.after(stop);
    const { url, flags = [], env } = reach(port);
    for (const gzips of [false, true]) {
      const measured = await timedSluice(['copy', folder, url(), ...flags, ...(gzips ? ['--gzip'] : [])], { env });
      for (const name of NAMES) {
        const stored = readFileSync(join(root, 'in', gzips ? `${name}.gz` : name));
        assert.equal(sha256(gzips ? gunzipSync(stored) : stored), await sha256OfFile(join(folder, name)));
      }
      yield memoryRow(`Eight files of 20 MiB${gzips ? ', gzipped,' : ''} to ${server}`, measured, LIMIT_MB);
    }
  }
}
