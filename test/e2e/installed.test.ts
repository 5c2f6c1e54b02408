import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from '@playwright/test';
import { has, run, start, until } from '../support/processes';
import { ROOT, test } from './harness';
import { mainJobArrives } from './walks';

const mayInstall = process.getuid?.() === 0 && !existsSync('/opt/sluice');

const NOBODY = 65534;

/** Root cannot have Chromium's sandbox, so the app is started as another user, on a display of that user's. */
async function rendererOfOrdinaryUser() {
  const home = mkdtempSync(join(tmpdir(), 'sluice-user-'));
  chmodSync(home, 0o777);
  const options = { uid: NOBODY, gid: NOBODY, cwd: home, detached: true, env: { PATH: process.env.PATH, HOME: home } };
  const { child, ended } = start('xvfb-run', ['-a', '/opt/sluice/sluice-app'], options);
  const renderers = () => start('pgrep', ['--session', String(child.pid), '--full', 'type=renderer']).ended;
  try {
    const pid = await until(async () => Number.parseInt((await renderers()).stdout, 10), 'a renderer');
    const status = () => readFileSync(`/proc/${pid}/status`, 'utf8');
    await until(() => /^Seccomp:\s+2/m.test(status()), 'its system call filter');
    return status();
  } finally {
    process.kill(-child.pid, 'SIGTERM');
    await ended;
    rmSync(home, { recursive: true, force: true, maxRetries: 10 });
  }
}

test('the .deb installs, and its app and its command work', async ({ launch, nginx, bucket, files }) => {
  if (!mayInstall && process.env.CI === 'true')
    throw new Error('CI must not skip, but the .deb cannot be installed here');
  test.skip(!mayInstall || !has('dpkg-deb'), 'installing needs root, and no Sluice installed already');
  test.setTimeout(600_000);
  const built = await run(process.execPath, ['build/dist.mjs', '--test-runtime', '--built', '--only-deb'], {
    cwd: ROOT,
    env: { ...process.env, SLUICE_RELEASE: files.path('release') },
  });
  await run('dpkg', ['--install', built.stdout.trim().split('\n').at(-1)]);
  try {
    expect(statSync('/opt/sluice/chrome-sandbox')).toMatchObject({ uid: 0, mode: 0o104755 });
    // Two process ids: it has a namespace of its own.
    expect(await rendererOfOrdinaryUser()).toMatch(/^NSpid:\s+\d+\s+\d+/m);
    expect(existsSync('/usr/share/applications/sluice.desktop')).toBe(true);
    files.write({ 'www/a.txt': 'a' });
    const env = { ...files.env, NODE_EXTRA_CA_CERTS: nginx.certificate };
    expect((await run('/usr/bin/sluice', ['copy', nginx.secureUrl('a.txt'), '-'], { env })).stdout).toBe('a');
    const window = await launch({ program: '/opt/sluice/sluice-app' });
    await mainJobArrives(window, { nginx, bucket, files });
    await window.app.close();
  } finally {
    await run('dpkg', ['--purge', 'sluice']);
  }
});
