import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { has, run } from '../../support/processes';
import { hasOpenSsh, makeKey } from '../../support/servers/openssh';
import { onTerminal, setUp } from './support';

describe.runIf(hasOpenSsh())('host keys', () => {
  test('an unknown key fails with its fingerprint before any sign-in, unless that is named', async () => {
    const { far, get, put, ssh } = await setUp();
    const other = await makeKey(ssh('other'));
    put('known_hosts', `@cert-authority * ${other.line}`, `[127.*,![127.0.0.1]:* ${far.hostKeys[0].line}`);
    const error = await get();
    expect(error.code).toBe('bad-certificate');
    expect(error.message).toContain(`add --trust-host-key ${far.fingerprint}`);
    expect(error.message).toContain('does not check host certificates');
    expect((await get(undefined, '--trust-host-key', other.fingerprint)).message).toContain(
      'not the one that was given',
    );
    expect(far.logged(/Accepted/)).toEqual([]);
    expect(await get(undefined, '--trust-host-key', far.fingerprint)).toBe('hello');
  });

  test("the fingerprint of any of a server's keys may be named", async () => {
    const { far, get, put } = await setUp({ hostKeyTypes: ['ed25519', 'ecdsa'] });
    put('known_hosts');
    expect(await get(undefined, '--trust-host-key', far.hostKeys[1].fingerprint)).toBe('hello');
    expect((await get(undefined, '--trust-host-key', far.key.fingerprint)).message).toContain(far.fingerprint);
  });

  test('a changed or revoked key is refused whatever is given, with its line', async () => {
    const { far, get, put, ssh } = await setUp();
    put('known_hosts', '# servers', `[127.0.0.1]:${far.port} ${(await makeKey(ssh('old'))).line}`);
    const { message } = await get(undefined, '--trust-host-key', far.fingerprint);
    expect(message).toContain(
      `has changed: it is now ${far.fingerprint}, and not the one in line 2 of ${ssh('known_hosts')}`,
    );
    expect(message).not.toContain('--trust-host-key');
    put('known_hosts', `* ${far.hostKeys[0].line}`, `@revoked * ${far.hostKeys[0].line}`);
    expect((await get(undefined, '--trust-host-key', far.fingerprint)).message).toContain('is revoked in line 2');
    expect(far.logged(/Accepted/)).toEqual([]);
  });

  test('of several keys the known one is asked for, by a hashed name or a pattern', async () => {
    const { far, get, put, ssh } = await setUp({ hostKeyTypes: ['ed25519', 'ecdsa', 'rsa'] });
    put('known_hosts', `[127.0.0.1]:${far.port} ${far.hostKeys[2].line}`);
    await run('ssh-keygen', ['-H', '-f', ssh('known_hosts')]);
    expect(await get()).toBe('hello');
    put('known_hosts', `nas,[127.0.0.?]:* ${far.hostKeys[1].line}\r`);
    expect(await get()).toBe('hello');
  });

  test.runIf(has('script'))('a terminal asks, and a yes is remembered', async () => {
    const { far, w, get, ssh } = await setUp();
    rmSync(ssh('known_hosts'));
    const answering = (answer) => onTerminal(w, far.env, ['copy', far.url('a.txt'), 'b.txt'], [['(yes/no)?', answer]]);
    expect((await answering('no')).code).toBe(1);
    const { code, stdout } = await answering('yes');
    expect([code, String(w.read('b.txt'))]).toEqual([0, 'hello']);
    expect(stdout).toContain(far.fingerprint);
    expect(await get()).toBe('hello');
  });

  test('a key that differs from the one trusted in Sluice is refused', async () => {
    const { far, w, get, ssh } = await setUp();
    rmSync(ssh('known_hosts'));
    const { fingerprint } = await makeKey(ssh('old'));
    await w.engine().api['network.trust']({ server: `127.0.0.1:${far.port}`, fingerprint });
    expect((await get(undefined, '--trust-host-key', far.fingerprint)).message).toContain('has changed');
  });
});
