import { relative } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { writeTree } from '../../support/data';
import { projectCopy } from '../../support/project-copy';

const ENGINE = 'electron/engine';

/** A folder, and a file that it may not import. */
const FORBIDDEN = [
  ['shared', `${ENGINE}/common/contracts`],
  ['renderer', `${ENGINE}/common/contracts`],
  ['electron/cli', `${ENGINE}/places/registry`],
  ['electron/main', `${ENGINE}/worker/run`],
  [`${ENGINE}/main-thread`, 'electron/cli/output'],
  [`${ENGINE}/main-thread/queue`, `${ENGINE}/worker/pipeline`],
  [`${ENGINE}/worker`, `${ENGINE}/main-thread/engine`],
  [`${ENGINE}/worker`, `${ENGINE}/places/s3/store`],
  [`${ENGINE}/places/share`, `${ENGINE}/worker/scope`],
  [`${ENGINE}/places/file`, `${ENGINE}/steps/csv/stage`],
  [`${ENGINE}/steps/csv`, `${ENGINE}/places/file/source`],
  [`${ENGINE}/common/stream`, `${ENGINE}/places/registry`],
];

test('the linter refuses an import that points up, and a circle even of types', async () => {
  const project = projectCopy();
  onTestFinished(project.remove);
  const upward = FORBIDDEN.map(([folder, target], index) => [
    `${folder}/upward-${index}.ts`,
    `import '${relative(folder, target).replace(/^(?!\.)/, './')}';\n`,
  ]);
  const circle = {
    'shared/hen.ts': "import type { Egg } from './egg';\n\nexport type Hen = Egg[];\n",
    'shared/egg.ts': "import type { Hen } from './hen';\n\nexport type Egg = Hen[];\n",
  };
  writeTree(project.folder, { ...Object.fromEntries(upward), ...circle });
  const files = [...upward.map(([name]) => name), ...Object.keys(circle)];
  const flags = ['--reporter=github', '--max-diagnostics=none', '--vcs-enabled=false'];
  const { stdout } = await project.node('node_modules/@biomejs/biome/bin/biome', 'lint', ...flags, ...files);
  const found = [...stdout.matchAll(/title=lint\/\w+\/(\w+),file=([^,]+)/g)].map(
    ([, rule, file]) => `${file.replace(project.path('/'), '')} ${rule}`,
  );
  expect(found.sort()).toEqual(
    files.map((name) => `${name} ${name in circle ? 'noImportCycles' : 'noRestrictedImports'}`).sort(),
  );
});
