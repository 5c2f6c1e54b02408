import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { certificateMaker, LOOPBACK, presenting } from '../../support/certificates';
import { foldersOf, outcome } from '../../support/folders';
import { has } from '../../support/processes';

async function listen(certificate, onSocket) {
  const server = createServer(presenting(certificate), (socket) => onSocket(socket.on('error', () => {})));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

test.runIf(has('openssl')).each([
  ['the same certificate', 'done', true, '200 Private.'],
  ['another certificate', 'bad-certificate', false, '200 Private.'],
  ['no TLS', 'rejected', true, '536 Only clear.'],
])('data that resumes no session and has %s ends as %s', async (_what, expected, isSame, protection) => {
  const maker = certificateMaker();
  onTestFinished(maker.remove);
  const [own, other] = ['own', 'other'].map((name) => maker.make(name, undefined, LOOPBACK));
  const dataPort = await listen(isSame ? own : other, (socket) => socket.end('drwxr-xr-x 2 a a 0 Jan 01  2020 a\r\n'));
  const replies = { PROT: protection, EPSV: `229 (|||${dataPort}|)`, LIST: '150 Here.\r\n226 Done.' };
  const port = await listen(own, (socket) => {
    socket.write('220 Hello.\r\n');
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => socket.write(`${replies[line.slice(0, 4)] ?? '200 Fine.'}\r\n`));
  });
  const connection = { connection: { name: 'a', kind: 'ftp', scheme: 'ftps', host: '127.0.0.1', port }, secrets: {} };
  const options = { trustCertificate: maker.fingerprint(own) };
  expect(await outcome((await foldersOf('ftp', { top: '/', connection }, { options })).names())).toBe(expected);
});
