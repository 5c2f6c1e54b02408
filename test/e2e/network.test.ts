import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { expect } from '@playwright/test';
import { freePort, has, run, startServer } from '../support/processes';
import { test as base } from './harness';

const test = base.extend({
  /** Starts servers and programs on loopback, and stops them after the test. */
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern
  async loopback({}, use) {
    const stops = [];
    await use({
      async serve(handle, tls) {
        const server = tls ? createSecureServer(tls, handle) : createServer(handle);
        await once(server.listen(0, '127.0.0.1'), 'listening');
        stops.push(() => server.close().closeAllConnections());
        return server.address().port;
      },
      async start(program, argsFor) {
        base.skip(!has(program));
        const port = await freePort();
        stops.push(await startServer(program, argsFor(String(port)), { port }));
        return port;
      },
    });
    for (const stop of stops) await stop();
  },
});

const downloaded = (files, name) => String(files.read(`Downloads/${name}`));

test('a 401 asks, asks again after a wrong password, and is remembered over a restart', async ({
  launch,
  loopback,
  files,
}) => {
  const port = await loopback.serve(({ headers }, response) => {
    if (headers.authorization === `Basic ${btoa('ann:right one')}`) response.end('private');
    else response.writeHead(401, { 'www-authenticate': 'Basic realm="files"' }).end();
  });
  const origin = `http://127.0.0.1:${port}`;
  const away = await loopback.serve((_, response) => response.writeHead(302, { location: `${origin}/c.txt` }).end());
  const first = await launch();
  const dialog = first.page.getByRole('dialog', { name: 'Sign in' });
  await first.paste(`${origin}/a.txt`);
  await expect(dialog).toContainText(`${origin} asks for a name and password`);
  await expect(dialog).toContainText('not encrypted');
  await expect(dialog).not.toContainText("not the link's own site");
  await first.page.keyboard.press('Escape');
  await expect(first.button('Replace link')).toBeVisible();
  await first.button('Sign in').click();
  await expect(dialog.getByLabel('Name')).toBeFocused();
  for (const text of ['ann', 'wrong one']) {
    await first.page.keyboard.type(text);
    await first.page.keyboard.press('Tab');
  }
  await first.page.keyboard.press('Space');
  await dialog.getByLabel('In a file that only my account can read').check();
  await first.button('Sign in', dialog).click();
  await expect(dialog.getByRole('alert')).toContainText('not accepted');
  expect(await first.violations()).toEqual([]);
  await expect(dialog.getByLabel('Password')).toBeFocused();
  await first.page.keyboard.type('right one');
  await first.page.keyboard.press('Enter');
  await expect(first.row('a.txt')).toContainText('Done');
  await first.app.close();

  const { page, paste, row, button } = await launch();
  await paste(`${origin}/b.txt`);
  await expect(row('b.txt')).toContainText('Done');
  expect([downloaded(files, 'a.txt'), downloaded(files, 'b.txt')]).toEqual(['private', 'private']);
  await button('Settings').click();
  await button(`Forget the sign-in for ${origin}`).click();
  await expect(page.getByText(origin)).toBeHidden();
  await paste(`http://127.0.0.1:${away}/c.txt`);
  await expect(page.getByRole('dialog')).toContainText("not the link's own site");
});

test('a self-signed certificate is trusted from a job, and from the test of a connection', async ({
  launch,
  loopback,
  files,
}) => {
  test.skip(!has('openssl'));
  const made = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=nas -keyout key -out cert';
  await run('openssl', made.split(' '), { cwd: files.folder });
  const listing = '<ListBucketResult><Name>files</Name><IsTruncated>false</IsTruncated></ListBucketResult>';
  const tls = { key: files.read('key'), cert: files.read('cert') };
  const port = await loopback.serve(({ url }, response) => response.end(url === '/a.txt' ? 'secure' : listing), tls);
  const { page, paste, row, button, violations } = await launch();
  const dialog = page.getByRole('dialog', { name: 'Trust this certificate?' });
  await paste(`https://127.0.0.1:${port}/a.txt`);
  await expect(dialog).toContainText(`The certificate of 127.0.0.1:${port} cannot be trusted`);
  expect((await dialog.locator('pre').innerText()).replace(/\s/g, '')).toContain(
    new X509Certificate(tls.cert).fingerprint256,
  );
  await expect(button('Cancel', dialog)).toBeFocused();
  expect(await violations()).toEqual([]);
  await button('Trust certificate', dialog).click();
  await expect(row('a.txt')).toContainText('Done');
  expect(downloaded(files, 'a.txt')).toBe('secure');
  await button('Settings').click();
  await button(`Forget the certificate of 127.0.0.1:${port}`).click();

  await button('Places').click();
  await page
    .getByRole('button', { name: /connection/ })
    .first()
    .click();
  const form = page.getByRole('dialog', { name: 'New connection' });
  await form.getByLabel('Service').selectOption('ceph');
  await form.getByLabel('Name', { exact: true }).fill('nas');
  await form.getByLabel('Address').fill(`https://127.0.0.1:${port}`);
  for (const label of ['Access key', 'Secret key', 'Bucket']) await form.getByLabel(label).fill('files');
  await button('Test').click();
  await button('Trust certificate', form).click();
  await button('Trust certificate', dialog).click();
  await expect(form).toContainText('The connection works.');
});

test('a SOCKS5 proxy from Settings asks again for a wrong password, and then carries the job', async ({
  launch,
  loopback,
  files,
}) => {
  const port = await loopback.serve(({ socket }, response) => response.end(socket.remoteAddress));
  const socks = await loopback.start('microsocks', (at) =>
    `-i 127.0.0.1 -p ${at} -b 127.0.0.2 -u ann -P p@ss/HUSH`.split(' '),
  );
  const { page, paste, row, button, call, violations } = await launch();
  const setPassword = async (password) => {
    await button('Settings').click();
    await page.getByLabel('Proxy', { exact: true }).selectOption('Manual');
    await page.getByLabel('Proxy address').fill(`socks5://127.0.0.1:${socks}`);
    await page.getByLabel('Name').fill('ann');
    await page.getByLabel('Password').fill(password);
    await button('Save').click();
    await expect(page.getByLabel('Password')).toHaveAttribute('placeholder', 'Unchanged');
  };
  await setPassword('p@ss/HUSH');
  expect(await violations()).toEqual([]);
  await page.getByRole('heading', { name: 'Settings' }).click();
  await paste(`http://127.0.0.1:${port}/a.txt`);
  await expect(row('a.txt')).toContainText('Done');
  expect(JSON.stringify([await call('state'), await call('host.diagnostics')])).not.toContain('HUSH');

  await setPassword('stale');
  await page.getByRole('heading', { name: 'Settings' }).click();
  await paste(`http://127.0.0.1:${port}/b.txt`);
  const dialog = page.getByRole('dialog', { name: 'Sign in to the proxy' });
  await dialog.getByLabel('Name').fill('ann');
  await dialog.getByLabel('Password').fill('p@ss/HUSH');
  await page.keyboard.press('Enter');
  await expect(row('b.txt')).toContainText('Done');
  expect([downloaded(files, 'a.txt'), downloaded(files, 'b.txt')]).toEqual(['127.0.0.2', '127.0.0.2']);
});

test.describe("the system's proxy", () => {
  test.skip(process.platform !== 'linux', 'only on Linux does a variable name a PAC file');

  /** 0.0.0.0 leads to this computer without a look-up, and Chromium does not count it as loopback. */
  async function office({ loopback, files, launch }, envFor, script) {
    const port = await loopback.serve(({ headers }, response) => response.end(headers.via ? 'proxied' : 'direct'));
    const proxy = await loopback.start('tinyproxy', (at) => {
      files.write({ conf: `Listen 127.0.0.1\nPort ${at}\n` });
      return ['-d', '-c', files.path('conf')];
    });
    const pac = await loopback.serve((_, response) =>
      script ? response.end(`function FindProxyForURL(url) { ${script(proxy)} }`) : response.writeHead(404).end(),
    );
    const env = envFor({ pac: `http://127.0.0.1:${pac}/proxy.pac`, proxy: `http://127.0.0.1:${proxy}` });
    // On a desktop that it knows, Chromium reads that desktop's settings and not the variables.
    for (const name of Object.keys(files.env)) if (/DESKTOP|^KDE_/.test(name)) delete files.env[name];
    Object.assign(files.env, env);
    const { page, paste, row } = await launch();
    return {
      page,
      async fetched(name) {
        await paste(`http://0.0.0.0:${port}/${name}`);
        await expect(row(name)).toContainText('Done');
        return downloaded(files, name);
      },
    };
  }
  const byPac = ({ pac }) => ({ auto_proxy: pac });

  test('follows a PAC file', async ({ loopback, files, launch }) => {
    const script = (proxy) => `return shExpMatch(url, '*/far.txt') ? 'PROXY 127.0.0.1:${proxy}' : 'DIRECT';`;
    const { page, fetched } = await office({ loopback, files, launch }, byPac, script);
    expect([await fetched('far.txt'), await fetched('near.txt')]).toEqual(['proxied', 'direct']);
    await page.getByRole('tab', { name: 'Log' }).click();
    await expect(page.getByRole('tabpanel')).not.toContainText('PAC');
  });

  for (const [fault, script] of [
    ['could not be fetched', undefined],
    ['failed with an error', () => 'return missing();'],
  ])
    test(`says so when the PAC file ${fault}`, async ({ loopback, files, launch }) => {
      const { page, fetched } = await office({ loopback, files, launch }, byPac, script);
      expect(await fetched('a.txt')).toBe('direct');
      await page.getByRole('tab', { name: 'Log' }).click();
      await expect(page.getByRole('tabpanel')).toContainText(`proxy.pac, ${fault}`);
    });

  test('leaves a host direct that no_proxy excludes in words that Chromium lacks', async ({
    loopback,
    files,
    launch,
  }) => {
    const envFor = ({ proxy }) => ({ http_proxy: proxy, no_proxy: 'intranet 0.0.0.0' });
    const { fetched } = await office({ loopback, files, launch }, envFor);
    expect(await fetched('a.txt')).toBe('direct');
  });
});
