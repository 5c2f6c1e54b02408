import { randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, has, run, startServer, toolEnv } from '../processes';

export const hasCeph = () => has('ceph-mon', 'ceph-osd', 'radosgw', 'rclone');

function configuration(folder, fsid, monitorPort, gatewayPort) {
  return `[global]
fsid = ${fsid}
mon host = v2:127.0.0.1:${monitorPort}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
admin socket =
run dir = ${folder}
pid file = ${folder}/$name.pid
log file = /dev/null
mon cluster log file = /dev/null
mon data = ${folder}/mon
osd data = ${folder}/osd
rgw data = ${folder}/rgw
crash dir = ${folder}
osd objectstore = memstore
memstore device bytes = ${12 * 2 ** 30}
osd pool default size = 1
osd pool default min size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd crush chooseleaf type = 0
mon data avail crit = 0
paxos propose interval = 0.05
rgw frontends = beast endpoint=127.0.0.1:${gatewayPort}
`;
}

/** One Ceph node that keeps its objects in memory. SLUICE_TEST_CEPH, as JSON, names one that is already running. */
export async function startCeph() {
  if (process.env.SLUICE_TEST_CEPH) return { ceph: JSON.parse(process.env.SLUICE_TEST_CEPH), stop: async () => {} };
  const folder = mkdtempSync(join(tmpdir(), 'sluice-ceph-'));
  const [fsid, monitorPort, gatewayPort] = [randomUUID(), await freePort(), await freePort()];
  const ceph = {
    endpoint: `http://127.0.0.1:${gatewayPort}`,
    accessKeyId: 'SLUICETESTKEY',
    secretAccessKey: randomUUID(),
    configuration: join(folder, 'ceph.conf'),
  };
  writeFileSync(ceph.configuration, configuration(folder, fsid, monitorPort, gatewayPort));
  for (const name of ['mon', 'osd', 'rgw']) mkdirSync(join(folder, name));
  const options = { cwd: folder, env: { ...toolEnv, CEPH_CONF: ceph.configuration } };
  const address = `v2:127.0.0.1:${monitorPort}`;
  const stops = [];
  await run('monmaptool', ['--create', '--addv', 'a', `[${address}]`, '--fsid', fsid, 'monmap'], options);
  await run('ceph-mon', ['--mkfs', '-i', 'a', '--monmap', 'monmap'], options);
  stops.push(
    await startServer('ceph-mon', ['-f', '-i', 'a', '--public-addr', address], { ...options, port: monitorPort }),
  );
  // Debian's script must run under Debian's Python, which has Ceph's modules.
  await run('/usr/bin/python3', ['/usr/bin/ceph', 'osd', 'create'], options);
  await run('ceph-osd', ['-i', '0', '--mkfs'], options);
  stops.push(await startServer('ceph-osd', ['-f', '-i', '0'], options));
  await run(
    'radosgw-admin',
    [
      'user',
      'create',
      '--uid=test',
      '--display-name=test',
      '--max-buckets=0',
      `--access-key=${ceph.accessKeyId}`,
      `--secret=${ceph.secretAccessKey}`,
    ],
    options,
  );
  stops.push(await startServer('radosgw', ['-f', '-n', 'client.admin'], { ...options, port: gatewayPort }));
  return {
    ceph,
    async stop() {
      await Promise.all(stops.map((stop) => stop()));
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A new bucket, read and written through rclone so that Sluice is never its own witness. */
export async function newBucket(ceph) {
  const name = `b-${randomUUID().slice(0, 13)}`;
  const remote = {
    TYPE: 's3',
    PROVIDER: 'Ceph',
    ENDPOINT: ceph.endpoint,
    ACCESS_KEY_ID: ceph.accessKeyId,
    SECRET_ACCESS_KEY: ceph.secretAccessKey,
  };
  const rcloneEnv = Object.fromEntries(
    Object.entries(remote).map(([key, value]) => [`RCLONE_CONFIG_CEPH_${key}`, value]),
  );
  const rclone = (args, options) =>
    run('rclone', ['--config', '/dev/null', ...args], { env: { PATH: toolEnv.PATH, ...rcloneEnv }, ...options });
  const path = (key = '') => `ceph:${name}/${key}`;
  await rclone(['mkdir', path()]);
  return {
    name,
    ceph,
    rclone,
    rcloneEnv,
    path,
    url: (key = '') => `s3://${name}/${key}`,
    /** For a command that should reach this bucket. */
    env: {
      AWS_ENDPOINT_URL: ceph.endpoint,
      AWS_ACCESS_KEY_ID: ceph.accessKeyId,
      AWS_SECRET_ACCESS_KEY: ceph.secretAccessKey,
      AWS_REGION: 'us-east-1',
    },
    /** For `connections.save`. */
    connection: {
      connection: { kind: 's3', name: 'store', preset: 'ceph', endpoint: ceph.endpoint, accessKeyId: ceph.accessKeyId },
      secrets: { secretAccessKey: ceph.secretAccessKey },
    },
    keys: async () =>
      JSON.parse((await rclone(['lsjson', '-R', '--files-only', '--no-modtime', '--no-mimetype', path()])).stdout)
        .map(({ Path }) => Path)
        .sort(),
    read: async (key) => (await rclone(['cat', path(key)])).bytes,
    download: (key, file) => rclone(['copyto', path(key), file]),
    write: (key, input) => rclone(['rcat', path(key)], { input }),
    openUploads: async () =>
      JSON.parse((await rclone(['backend', 'list-multipart-uploads', path()])).stdout)[name] ?? [],
    /** Frees the memory that its objects took. */
    async clear() {
      await rclone(['delete', path()]);
      await run('radosgw-admin', ['gc', 'process', '--include-all'], {
        env: { ...toolEnv, CEPH_CONF: ceph.configuration },
      });
    },
  };
}
