import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { foldersOf, outcome } from '../../support/folders';
import { has, run, startServer, until } from '../../support/processes';
import { hasOpenSsh, makeKey } from '../../support/servers/openssh';
import { authorize, canHaveAccounts, onTerminal, PASSWORD, setUp, withAccount } from './support';

async function agentWith(w, keys) {
  const socket = w.path('agent');
  onTestFinished(await startServer('ssh-agent', ['-D', '-a', socket]));
  await until(() => existsSync(socket), 'the agent');
  await run(
    'ssh-add',
    keys.map(({ path }) => path),
    { env: { ...process.env, SSH_AUTH_SOCK: socket } },
  );
  for (const { path } of keys) rmSync(path);
  return socket;
}

describe.runIf(hasOpenSsh())('keys', () => {
  test('a key that is missing, no key, or refused is named', async () => {
    const { get, ssh, put } = await setUp();
    put('notes', 'no key');
    expect((await get(undefined, '--identity', ssh('gone'))).message).toContain(ssh('gone'));
    expect((await get(undefined, '--identity', ssh('notes'))).message).toContain('is no Ed25519, ECDSA or RSA key');
    const error = await get(undefined, '--identity', (await makeKey(ssh('stranger'))).path);
    expect(error.code).toBe('bad-credentials');
    expect(error.message).toMatch(/refused \S+stranger for the user .* It takes only keys/);
  });

  test.each([
    ['ed25519', []],
    ['ecdsa', []],
    ['rsa', ['-b', '2048']],
    ['rsa', ['-b', '2048', '-m', 'PEM']],
    ['rsa', ['-b', '2048', '-m', 'PKCS8']],
    ['ecdsa', ['-m', 'PKCS8']],
  ])('the password of the address opens a key of %s %s', async (type, more) => {
    const { far, get, ssh } = await setUp();
    const key = await makeKey(ssh('locked'), { type, passphrase: 'sesame', more });
    authorize(far, key);
    rmSync(`${key.path}.pub`);
    const given = (secret) => get(far.url('a.txt').replace('@', `:${secret}@`), '--identity', key.path);
    expect((await given('barley')).message).toContain(`The passphrase is wrong for the key ${key.path}`);
    expect(await given('sesame')).toBe('hello');
  });

  test("a connection's passphrase opens its key", async () => {
    const { far, ssh } = await setUp();
    const key = await makeKey(ssh('locked'), { passphrase: 'sesame' });
    authorize(far, key);
    const connection = {
      connection: { ...far.connection.connection, identity: key.path },
      secrets: { passphrase: 'sesame' },
    };
    expect(await (await foldersOf('sftp', far, { connection })).names()).toEqual(['a.txt']);
  });

  test.runIf(has('script'))('a terminal asks for a passphrase until it is right, and shows none', async () => {
    const { far, w, ssh } = await setUp();
    authorize(far, await makeKey(ssh('id_ecdsa'), { type: 'ecdsa', passphrase: 'sesame' }));
    rmSync(ssh('id_ed25519'));
    const dialogue = ['barley', 'sesame'].map((answer) => ['Passphrase of id_ecdsa: ', answer]);
    const { code, stdout } = await onTerminal(w, far.env, ['copy', far.url('a.txt'), 'b.txt'], dialogue);
    expect([code, String(w.read('b.txt'))]).toEqual([0, 'hello']);
    expect(stdout).not.toMatch(/barley|sesame/);
  });

  test("the agent's right key is found after more wrong ones than the server allows, or by IdentitiesOnly", async () => {
    const { far, w, get, ssh, put } = await setUp({ settings: ['MaxAuthTries 2'] });
    const wrong = await Promise.all([1, 2, 3].map((name) => makeKey(ssh(`wrong${name}`))));
    const right = await makeKey(ssh('right'), { type: 'rsa', more: ['-b', '2048'] });
    authorize(far, right);
    rmSync(ssh('id_ed25519'));
    const socket = await agentWith(w, [...wrong, right]);
    const { stdout } = await w.sluice(['copy', far.url('a.txt'), '-'], { env: { SSH_AUTH_SOCK: socket } });
    expect(stdout).toBe('hello');
    expect(far.logged(/maximum authentication/)).toHaveLength(1);
    put('config', `IdentityAgent ${socket}`, 'IdentitiesOnly yes', `IdentityFile ${right.path}.pub`);
    expect(await get()).toBe('hello');
    expect(far.logged(/maximum authentication/)).toHaveLength(1);
  });

  test('a question other than for the password is passed on, and so is its answer', async () => {
    const { far } = await setUp();
    const answers = [];
    const server = new ssh2.Server({ hostKeys: [readFileSync(far.hostKeys[0].path)] }, (client) =>
      client
        .on('error', () => {})
        .on('authentication', (request) => {
          if (request.method !== 'keyboard-interactive') return request.reject(['keyboard-interactive']);
          request.prompt({ prompt: 'Password: ', echo: false }, (first) =>
            request.prompt({ prompt: 'Verification code: ', echo: false }, (second) => {
              if (!Array.isArray(second)) return;
              answers.push(...first, ...second);
              request.reject(['keyboard-interactive']);
            }),
          );
        }),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const connection = { ...far.reach(server.address().port).connection, secrets: { password: 'secret' } };
    async function failure(signIn) {
      const { context, names } = await foldersOf('sftp', far, { connection });
      context.network.signIn = signIn;
      return names().catch((error) => error);
    }
    const [{ origin, secret }] = (await failure(async () => undefined)).advice;
    expect(secret).toBe('Verification code');
    const { message } = await failure(async (asked) =>
      asked === origin ? { user: '', password: '123456' } : undefined,
    );
    expect(message).toContain('did not take the answer to "Verification code"');
    expect(answers).toEqual(['secret', '123456']);
  });
});

describe.runIf(hasOpenSsh() && has('openssl') && canHaveAccounts())('an account', () => {
  const BOTH = ['UsePAM yes', 'PasswordAuthentication yes', 'KbdInteractiveAuthentication yes'];

  test.each([
    ['password', ['PasswordAuthentication yes', 'KbdInteractiveAuthentication yes']],
    ['keyboard-interactive', BOTH],
  ])('signs in by %s, and tries a wrong password once', async (method, settings) => {
    const { far, w, get, as } = await withAccount(...settings);
    const { result, stdout, stderr } = await w.copy(as('barley'), as('barley', 'b.txt'));
    expect(result.error.code).toBe('bad-credentials');
    expect(result.error.message).toContain('refused the password that was given for the user ann');
    expect(stdout + stderr).not.toContain('barley');
    expect(far.logged(/Failed password|Authentication failure/)).toHaveLength(1);
    expect((await get(as())).message).toContain('asks for a password, and none was given');
    expect(await get(as(PASSWORD))).toBe('hello');
    expect(far.logged(/Accepted/)).toEqual([expect.stringContaining(method)]);
  });

  test('signs in with a password of .netrc or of a connection', async () => {
    const { far, w, as } = await withAccount(...BOTH);
    w.write({ netrc: `machine 127.0.0.1 login ann password "${PASSWORD}"` });
    const { stdout } = await w.sluice(['copy', as().replace('ann@', ''), '-'], { env: { NETRC: w.path('netrc') } });
    expect(stdout).toBe('hello');
    const saved = { ...far.connection.connection, user: 'ann', identity: undefined };
    const connection = { connection: saved, secrets: { password: PASSWORD } };
    expect(await (await foldersOf('sftp', { top: '' }, { connection })).names()).toEqual(['a.txt']);
  });

  test.runIf(has('script'))("signs in with the agent's key and then a password from the terminal", async () => {
    const { far, w, as, ssh } = await withAccount(
      'PasswordAuthentication yes',
      'AuthenticationMethods publickey,password',
    );
    const key = await makeKey(ssh('held'));
    authorize(far, key);
    const env = { ...far.env, SSH_AUTH_SOCK: await agentWith(w, [key]) };
    const dialogue = [[`Password for sftp://ann@127.0.0.1:${far.port}: `, PASSWORD]];
    const { code, stdout } = await onTerminal(w, env, ['copy', as(), 'b.txt'], dialogue);
    expect(code, stdout).toBe(0);
    expect(stdout).not.toContain(PASSWORD);
  });

  test('is told what it may not read, list or write, and sends a read-only file', async () => {
    const { far, w, get, as } = await withAccount(...BOTH);
    writeFileSync(join(far.root, 'private'), 'x', { mode: 0o600 });
    for (const name of ['theirs', 'shut']) mkdirSync(join(far.root, name));
    await far.write('shut/inner', 'x');
    chmodSync(join(far.root, 'shut'), 0o744);
    expect(await get(as(PASSWORD, 'private'))).toEqual({
      code: 'permission-denied',
      message: `Cannot read sftp://ann@127.0.0.1:${far.port}${far.root}/private: permission was denied.`,
    });
    w.write({ mine: 'mine' });
    chmodSync(w.path('mine'), 0o444);
    expect((await w.copy('mine', as(PASSWORD, 'theirs/'))).result.error.code).toBe('permission-denied');
    expect((await w.copy('mine', as(PASSWORD, ''))).code).toBe(0);
    const connection = {
      connection: { ...far.connection.connection, user: 'ann', identity: undefined },
      secrets: { password: PASSWORD },
    };
    expect(await outcome((await foldersOf('sftp', far, { connection })).names('shut/'))).toBe('permission-denied');
  });
});
