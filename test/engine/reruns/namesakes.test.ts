import { expect, test } from 'vitest';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const contents = (w) =>
  w
    .files('out')
    .map((name) => String(w.read(`out/${name}`)))
    .sort();

test.for([
  ['with no validator', (month) => `${month}/report.csv`, { etag: null }],
  ['with one', (month) => `${month}/report.csv`, {}],
  ['that their server names', (month) => month, { 'content-disposition': 'attachment; filename=report.csv' }],
])('under skip, links of one name %s are known by their bytes, in any order', async ([, pathOf, headers]) => {
  const w = workspace();
  const server = await scripted((request, response) =>
    serveFile(request, response, Buffer.from(request.url.slice(1, 4)), { headers }),
  );
  const { run } = w.engine();
  for (const [months, connections] of [
    [['may'], 1],
    [['jun', 'may'], 1],
    [['may', 'jul', 'jun', 'aug'], 4],
    [['sep', 'aug', 'jul', 'jun', 'may'], 2],
  ]) {
    const sources = months.map((month) => ({ kind: 'http', url: server.url(pathOf(month)) }));
    const job = await run({
      sources,
      destination: { kind: 'file', path: w.path('out/') },
      options: { onConflict: 'skip', connections },
    });
    expect([job.state, contents(w)]).toEqual(['done', months.toSorted()]);
  }
});

test('so are files, while a name that only one has is enough', async () => {
  const w = workspace();
  w.write({ 'a/x': 'new', 'b/x': 'old', y: 'mine', 'out/x': 'old', 'out/y': 'theirs' });
  const { code, stderr } = await w.sluice(['copy', 'a/x', 'b/x', 'y', 'out/', '--on-conflict', 'skip']);
  expect([code, contents(w)]).toEqual([0, ['new', 'old', 'theirs']]);
  expect(stderr).toContain('2 files skipped');
});
