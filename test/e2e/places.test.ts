import { join } from 'node:path';
import { expect } from '@playwright/test';
import { filesIn, writeTree } from '../support/data';
import { freePort, has, startServer } from '../support/processes';
import { hasPureFtpd, PASSWORD, startPureFtpd } from '../support/servers/ftp';
import { hasOpenSsh, startOpenSsh } from '../support/servers/openssh';
import { test } from './harness';

function withRemote(files) {
  test.skip(!has('rclone'));
  files.write({ 'rclone.conf': `[My Drive]\ntype = alias\nremote = ${files.path('far')}\n`, 'far/Photos/a.txt': 'a' });
  files.env.RCLONE_CONFIG = files.path('rclone.conf');
}

/** Goes into the folder Photos, downloads its file, and goes up again. */
async function browse({ button }, files) {
  await button('Photos').click();
  await expect(button('Download a.txt')).toBeVisible();
  await button('Go up').click();
  await expect(button('Go up')).toBeDisabled();
  await button('Download Photos').click();
  await expect.poll(() => filesIn(files.path('Downloads'))).toEqual([join('Photos', 'a.txt')]);
}

test("rclone's remotes are browsed, dropped on and chosen as a destination, with no set-up", async ({
  launch,
  files,
}) => {
  withRemote(files);
  files.write({ 'dropped.txt': 'dropped', 'sent.txt': 'sent' });
  const window = await launch();
  const { page, button, drop, row, violations } = window;
  await button('Places').click();
  await expect(page.getByLabel('Connection', { exact: true })).toHaveValue('My Drive (rclone)');
  await expect(button('Photos')).toBeVisible();
  expect(await violations()).toEqual([]);
  await browse(window, files);
  await button('Places').click();
  await drop([files.path('dropped.txt')], button('Photos'));
  await expect(row('dropped.txt')).toContainText('Done');
  await drop([files.path('sent.txt')]);
  await button('My Drive (rclone)').click();
  await button('Start').click();
  await expect(row('sent.txt')).toContainText('Done');
  expect(files.list('far')).toEqual(['Photos/a.txt', 'Photos/dropped.txt', 'sent.txt']);
});

test('with no rclone, Places says how to get it', async ({ launch, files }) => {
  files.env.SLUICE_RCLONE = files.path('nothing');
  const { page, button } = await launch();
  await button('Places').click();
  await expect(page.getByText('https://rclone.org/install/')).toBeVisible();
});

async function servedByWebdav(files) {
  withRemote(files);
  const port = await freePort();
  const args = ['serve', 'webdav', files.path('far'), `--addr=127.0.0.1:${port}`, '--user=ann', '--pass=open-sesame'];
  const stop = await startServer('rclone', [...args, '--config=/dev/null'], { port });
  return { port, stop, signIn: { 'User name': 'ann', Password: 'open-sesame' } };
}

/** For each service of the dialog: its server, and what is typed to reach it. */
const SERVICES = {
  async sftp(files) {
    test.skip(!hasOpenSsh());
    const { port, user, key, fingerprint, root, stop } = await startOpenSsh();
    writeTree(root, { 'Photos/a.txt': 'a' });
    files.env.SSH_AUTH_SOCK = '';
    const signIn = { 'User name': user, 'Key file': key.path, 'Host key to trust': fingerprint };
    return { stop, fields: { Server: '127.0.0.1', Port: port, ...signIn, Folder: root } };
  },
  async webdav(files) {
    const { port, stop, signIn } = await servedByWebdav(files);
    return { stop, fields: { Address: `http://127.0.0.1:${port}`, ...signIn } };
  },
  async ftp() {
    test.skip(!hasPureFtpd());
    const { port, user, root, stop } = await startPureFtpd();
    writeTree(root, { 'Photos/a.txt': 'a' });
    return { stop, fields: { Server: '127.0.0.1', Port: port, 'User name': user, Password: PASSWORD } };
  },
  async rclone(files) {
    withRemote(files);
    return { fields: { Remote: 'My Drive' } };
  },
};

for (const [service, arrange] of Object.entries(SERVICES)) {
  test(`a connection to ${service} is tested, saved and browsed`, async ({ launch, files }) => {
    const { fields, stop } = await arrange(files);
    try {
      const window = await launch();
      const { button, form, call } = window;
      await call('settings.update', { secretFallback: 'memory' });
      await button('Places').click();
      await button('New connection…').click();
      await form.getByLabel('Service').selectOption(service);
      for (const [label, value] of Object.entries({ Name: 'mine', ...fields }))
        await form.getByLabel(label, { exact: true }).fill(String(value));
      await button('Test').click();
      await expect(form).toContainText('The connection works.');
      await button('Save').click();
      await expect(button('Edit connection')).toBeVisible();
      await browse(window, files);
    } finally {
      await stop?.();
    }
  });
}
