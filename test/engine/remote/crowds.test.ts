import { describe, expect, test } from 'vitest';
import { REACHED } from '../../support/places';
import { workspace } from '../../support/workspace';

/** Many files at once look for, and make, the same few folders. */
const NAMES = Array.from({ length: 60 }, (_, index) => `${index % 12}/${index % 5}/${index % 2}/file ${index}`);

for (const [kind, { servers = {} }] of Object.entries(REACHED)) {
  for (const [name, server] of Object.entries(servers)) {
    describe.runIf(server.available?.() ?? true)(`${kind} on ${name}`, () => {
      test('takes many small files into folders that are not there yet', async () => {
        const w = workspace();
        const far = await server.open(w);
        for (const each of NAMES) w.write({ [`in/${each}`]: each });
        const { stderr, code } = await w.sluice(['sync', 'in', far.url('new/out'), ...(far.flags ?? [])], {
          env: far.env,
        });
        expect(code, stderr).toBe(0);
        expect(await far.keys()).toEqual(NAMES.map((each) => `new/out/${each}`).sort());
        for (const each of NAMES) expect(String(await far.read(`new/out/${each}`))).toBe(each);
      });
    });
  }
}
