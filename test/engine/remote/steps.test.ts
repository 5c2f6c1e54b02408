import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256, textsIn } from '../../support/data';
import { REACHED } from '../../support/places';
import { workspace } from '../../support/workspace';

const TABLE = 'id,name\n1,Ann\n2,Bob\n';

for (const [kind, { servers = {} }] of Object.entries(REACHED)) {
  // The steps are the same for every server of a kind.
  const [name, server] = Object.entries(servers)[0] ?? [];
  if (!server) continue;
  describe.runIf(server.available?.() ?? true)(`${kind} on ${name}`, () => {
    async function arrange() {
      const w = workspace();
      const far = await server.open(w);
      async function copy(...args) {
        const { result } = await w.sluice(['copy', '--json', ...args, ...(far.flags ?? [])], { env: far.env });
        expect(result).toMatchObject({ state: 'done' });
      }
      return { w, far, copy };
    }

    test.each(['zip', 'tar'])('packs a folder into a %s and unpacks it, all on the server', async (format) => {
      const { w, far, copy } = await arrange();
      for (const key of ['in/a.txt', 'in/deep/b.txt']) await far.write(key, key);
      await copy(far.url('in'), far.url(`all.${format}`), `--${format}`);
      await copy(far.url(`all.${format}`), far.url('out/'), '--extract');
      await copy(far.url('out/in'), 'back/');
      expect(textsIn(w.path('back'))).toEqual({ 'in/a.txt': 'in/a.txt', 'in/deep/b.txt': 'in/deep/b.txt' });
    });

    test('gzips more large files than go at once', async () => {
      const { w, far, copy } = await arrange();
      const data = Buffer.alloc(2 ** 22, 'row\n');
      w.write({ 'in/a': data, 'in/b': data, 'in/c': data });
      await copy('in', far.url(), '--gzip');
      for (const name of 'abc') expect(sha256(gunzipSync(await far.read(`in/${name}.gz`)))).toBe(sha256(data));
    });

    test('checks, converts, compresses and cuts on the way', async () => {
      const { far, copy } = await arrange();
      const data = noise(2500);
      await far.write('t.csv', TABLE);
      await far.write('a.bin', data);
      await copy(far.url('t.csv'), far.url('t.ndjson.gz'), '--check-csv', '--to', 'ndjson', '--gzip');
      await copy(far.url('a.bin'), far.url('cut/'), '--split', '3', '--sha256', sha256(data));
      const rows = String(gunzipSync(await far.read('t.ndjson.gz')))
        .trim()
        .split('\n');
      expect(rows.map((row) => JSON.parse(row).name)).toEqual(['Ann', 'Bob']);
      const pieces = (await far.keys()).filter((key) => key.startsWith('cut/'));
      expect([pieces.length, sha256(Buffer.concat(await Promise.all(pieces.map(far.read))))]).toEqual([
        3,
        sha256(data),
      ]);
    });
  });
}
