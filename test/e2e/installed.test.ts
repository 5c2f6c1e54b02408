import { existsSync, statSync } from 'node:fs';
import { expect } from '@playwright/test';
import { has, run } from '../support/processes';
import { ROOT, test } from './harness';
import { mainJobArrives } from './walks';

const mayInstall = process.getuid?.() === 0 && !existsSync('/opt/sluice');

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
