// What the campaign has found on servers of files, each at the very moment that it needs.
import { describe, expect, test } from 'vitest';
import { LINE_BYTES, table } from '../../support/campaign/contents';
import { World } from '../../support/campaign/world';
import { hasPureFtpd } from '../../support/servers/ftp';
import { hasOpenSsh } from '../../support/servers/openssh';
import { canMount } from '../../support/small-disk';

const SETTING = { kindName: 'file', stepName: 'none', from: 'disk', to: 'disk', count: 1, rows: 3000, flags: [] };

/** `act` is called at each moment on the wire, until it has returned something. */
async function arrange(setting, act = () => true) {
  const world = new World({ ...SETTING, ...setting });
  await world.open();
  let done = false;
  world.atMoment = async (line) => (done ||= await act(line, world));
  return { world, run: () => world.w.sluice([...world.command, '--json'], { env: world.env }) };
}

describe.runIf(canMount())('on a server of files', () => {
  test.runIf(hasPureFtpd())('no piece is made of a file that was replaced after it was looked at', async () => {
    const { world, run } = await arrange({ from: 'pure-ftpd', stepName: 'split' }, async ({ what }, { source }) => {
      if (!what.includes('RETR')) return false;
      await source.write('a.csv', table([{ seed: 'other', rows: 3001 }]));
      return true;
    });
    expect((await run()).result.error.code).toBe('source-changed');
    expect(await world.destination.names()).toEqual([]);
  });

  test.runIf(hasPureFtpd())('a file of several stretches is cut into the right pieces', async () => {
    const { world, run } = await arrange({ from: 'pure-ftpd', stepName: 'split', large: true, rows: 1e7 / LINE_BYTES });
    expect((await run()).code).toBe(0);
    expect(new Map([...(await world.shown())].map(([name, { hash }]) => [name, hash]))).toEqual(
      world.version.items.get('all'),
    );
  });

  // The wire is encrypted, so these are all the turns in which SFTP may be starting.
  test.runIf(hasOpenSsh()).each([8, 9, 10, 11])('SFTP that is cut at its turn %i starts again', async (turn) => {
    let turns = 0;
    const { world, run } = await arrange({ from: 'openssh' }, (line) => {
      if (!line.replying && line.passed > 0 && ++turns === turn) line.cut();
      return turns === turn;
    });
    const { code, stderr } = await run();
    expect([code, await world.destination.names()], stderr).toEqual([0, ['a.csv']]);
    expect(stderr).toContain('broke before the end');
  });
});
