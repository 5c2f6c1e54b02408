import { afterAll, describe, expect, test } from 'vitest';
import { AUTHORITY, certificateMaker, issuerAt, LOOPBACK, secureServer } from '../../support/certificates';
import { has } from '../../support/processes';
import { startTinyproxy } from '../../support/servers/proxies';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const { make, remove } = certificateMaker();
const root = has('openssl') && make('root', undefined, AUTHORITY);
afterAll(remove);

describe.runIf(root)('a root that a variable names', () => {
  async function fetchWith(env) {
    const server = await secureServer([make('site', root, LOOPBACK)]);
    const w = workspace(env);
    w.write({ 'root.cer': root.der, 'root.key': root.key });
    return w.sluice(['copy', server.url('a'), '-']);
  }

  test.each(['NODE_EXTRA_CA_CERTS', 'AWS_CA_BUNDLE'])('may be DER, in %s', async (variable) => {
    expect(await fetchWith({ [variable]: 'root.cer' })).toMatchObject({ code: 0, stdout: 'ok' });
  });

  test('is named in the refusal when its file gives nothing', async () => {
    const { code, stderr } = await fetchWith({ SSL_CERT_FILE: 'gone.pem', CURL_CA_BUNDLE: 'root.key' });
    expect(code).toBe(1);
    expect(stderr).toContain('SSL_CERT_FILE names gone.pem, which cannot be read.');
    expect(stderr).toContain('CURL_CA_BUNDLE names root.key, which holds no plain PEM or DER certificate.');
  });

  test.runIf(has('tinyproxy'))(
    "is reached by an intermediate that comes through a pasted command's proxy",
    async () => {
      const middle = make('middle', root, AUTHORITY);
      const issuers = await scripted((_request, response) => response.end(middle.der));
      const server = await secureServer([make('site', middle, [...LOOPBACK, issuerAt(issuers.url('middle.cer'))])]);
      const command = `curl -x ${(await startTinyproxy(true)).address()} ${server.url('a')}`;
      const result = await workspace({ SSL_CERT_FILE: root.file }).sluice(['copy', command, '-']);
      expect(result).toMatchObject({ code: 0, stdout: 'ok' });
      expect(issuers.requests.map(({ headers }) => headers.via)).toEqual([expect.stringContaining('tinyproxy')]);
    },
  );
});
