import { describe, expect, test } from 'vitest';
import { has, until } from '../support/processes';
import { curl, listening } from '../support/serving';
import { workspace } from '../support/workspace';

describe.runIf(has('curl'))('sluice ui', () => {
  test('answers only its token, its own host and its own origin, and checks every payload', async () => {
    const w = workspace();
    const { url } = await listening(w, ['ui']);
    const call = (body, ...flags) =>
      curl(w, `${url}call`, '-H', 'Content-Type: application/json', '-d', JSON.stringify(body), ...flags);
    const state = { name: 'state', input: {} };
    expect((await curl(w, url)).headers['content-security-policy']).toContain("default-src 'none'");
    expect(JSON.parse((await call(state)).body).value.jobs).toEqual([]);
    const refused = [
      await curl(w, new URL('/', url).href),
      await curl(w, url.replace(/\w(?=\/$)/, 'x')),
      await call(state, '-H', 'Host: elsewhere.example'),
      await call(state, '-H', 'Origin: http://elsewhere.example'),
      await curl(w, `${url}call`, '-d', JSON.stringify(state)),
      await curl(w, '--path-as-is', `${url}../node/cli.js`),
    ];
    expect(refused.map(({ status }) => status)).toEqual([403, 403, 403, 403, 400, 404]);
    for (const body of [{ name: 'constructor' }, { name: 'jobs.pause', input: { ids: 7 } }])
      expect(JSON.parse((await call(body)).body).problem.code).toBe('invalid-call');
  });

  test.runIf(process.platform === 'linux').each([
    [{ DISPLAY: '', WAYLAND_DISPLAY: '' }, 'There is no display'],
    [{ DISPLAY: ':0', SLUICE_ELECTRON: '/absent' }, 'does not exist'],
  ])('with no command and no way to a window, Sluice says why and serves the interface', async (env, why) => {
    const w = workspace();
    const running = w.launch([], { env });
    await until(() => running.stdout().includes('\n'));
    await expect.poll(running.stderr).toContain(why);
    expect((await curl(w, running.stdout().trim())).status).toBe(200);
  });
});
