import { appendFileSync, mkdirSync } from 'node:fs';
import { expect } from '@playwright/test';
import { writeTree } from '../support/data';
import { hasOpenSsh, makeKey, startOpenSsh } from '../support/servers/openssh';
import { test as base } from './harness';

const test = base.extend({
  /** It is not known yet, and takes the default key, which has a passphrase. */
  async server({ files }, use) {
    base.skip(!hasOpenSsh());
    const server = await startOpenSsh();
    writeTree(server.root, { 'a.txt': 'hello' });
    mkdirSync(files.path('.ssh'));
    files.env.SSH_AUTH_SOCK = '';
    appendFileSync(
      server.authorizedKeys,
      (await makeKey(files.path('.ssh/id_ed25519'), { passphrase: 'sesame' })).line,
    );
    await use(server);
    await server.stop();
  },
});

test('a pasted address asks about the host key and for the passphrase, and Settings forgets both', async ({
  launch,
  server,
  files,
}) => {
  const { page, paste, row, button, violations } = await launch();
  await paste(server.url('a.txt'));
  const trust = page.getByRole('dialog', { name: 'Trust this host key?' });
  await expect(trust).toContainText(server.fingerprint);
  expect(await violations()).toEqual([]);
  await button('Trust host key', trust).click();
  const signIn = page.getByRole('dialog', { name: 'Sign in' });
  const passphrase = signIn.getByLabel('Passphrase of id_ed25519');
  await expect(passphrase).toBeFocused();
  await expect(signIn).not.toContainText('not encrypted');
  await passphrase.fill('barley');
  await page.keyboard.press('Enter');
  await expect(signIn.getByRole('alert')).toContainText('not accepted');
  await passphrase.fill('sesame');
  await page.keyboard.press('Enter');
  await expect(row('a.txt')).toContainText('Done');
  expect(String(files.read('Downloads/a.txt'))).toBe('hello');

  await button('Settings').click();
  await button(`Forget the sign-in for ${files.path('.ssh/id_ed25519')}`).click();
  await button(`Forget the host key of 127.0.0.1:${server.port}`).click();
  await expect(page.locator('main')).not.toContainText(server.fingerprint);
});

test('Test and browsing ask too', async ({ launch, server }) => {
  const { page, button, call } = await launch({ errorsExpected: true });
  await button('Places').click();
  await page
    .getByRole('button', { name: /connection/ })
    .first()
    .click();
  const form = page.getByRole('dialog', { name: 'New connection' });
  await form.getByLabel('Service').selectOption('sftp');
  const fields = { Name: 'nas', Server: '127.0.0.1', Port: String(server.port), 'User name': server.user };
  for (const [label, text] of Object.entries(fields)) await form.getByLabel(label, { exact: true }).fill(text);
  await form.getByLabel("The key's passphrase").fill('sesame');
  await button('Test').click();
  await button('Trust host key', form).waitFor();
  await button('Trust host key', form).click();
  const trust = page.getByRole('dialog', { name: 'Trust this host key?' });
  await button('Trust host key', trust).click();
  await expect(form).toContainText('The connection works.');

  await call('network.forgetCertificate', { server: `127.0.0.1:${server.port}` });
  await form.getByLabel("The key's passphrase").fill('');
  await button('Save', form).click();
  await button('Trust host key').click();
  await button('Trust host key', trust).click();
  await button('Sign in').click();
  await page.getByLabel('Passphrase of id_ed25519').fill('sesame');
  await page.keyboard.press('Enter');
  await expect(page.locator('main')).toContainText('a.txt');
});
