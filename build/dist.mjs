// Builds installers into release/. With --test-runtime, or where Electron cannot be downloaded, it makes test builds.
import './install.mjs';
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureSystemPackages } from './system-packages.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const release = process.env.SLUICE_RELEASE ?? join(root, 'release');
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const { name, productName, version, description, license, author, type, main } = readJson('package.json');
const SQLITE = '@photostructure/sqlite';

/** Only what the app loads: the bundles, and the one native module with its loader. */
function stageApp() {
  const app = join(release, 'app');
  rmSync(app, { recursive: true, force: true });
  cpSync(join(root, 'dist'), join(app, 'dist'), { recursive: true });
  const natives = `prebuilds/${process.platform}-${process.arch}`;
  for (const [module, parts] of [
    [SQLITE, ['package.json', 'LICENSE', 'dist/index.cjs', natives]],
    ['node-gyp-build', ['.']],
  ]) {
    for (const part of parts)
      cpSync(join(root, 'node_modules', module, part), join(app, 'node_modules', module, part), { recursive: true });
  }
  const sqlite = readJson(`node_modules/${SQLITE}/package.json`);
  writeFileSync(
    join(app, 'node_modules', SQLITE, 'package.json'),
    JSON.stringify({ ...sqlite, dependencies: { 'node-gyp-build': '*' } }),
  );
  writeFileSync(
    join(app, 'package.json'),
    JSON.stringify({
      name,
      productName,
      version,
      description,
      license,
      author,
      type,
      main,
      dependencies: { [SQLITE]: sqlite.version },
    }),
  );
  // The command and the workers are read as plain files, and need to be known as modules there too.
  writeFileSync(join(app, 'dist', 'node', 'package.json'), JSON.stringify({ type }));
  cpSync(join(root, 'LICENSE'), join(app, 'LICENSE'));
  return app;
}

const canDownloadElectron = () =>
  spawnSync(process.execPath, ['-e', 'require("electron")'], { cwd: root, timeout: 600_000 }).status === 0;

if (!process.argv.includes('--built') || !existsSync(join(root, main)))
  execFileSync(process.execPath, [join(root, 'build', 'bundle.mjs')], { stdio: 'inherit' });
const test =
  process.argv.includes('--test-runtime') ||
  (process.platform === 'linux' && !process.env.SLUICE_OFFICIAL && !canDownloadElectron());
const [{ build }, { installerConfig }, { buildDeb }, runtime] = await Promise.all(
  ['electron-builder', './installer-config.mjs', './deb.mjs', './test-runtime.mjs'].map((module) => import(module)),
);
mkdirSync(release, { recursive: true });
const config = {
  ...installerConfig(root, release),
  electronVersion: readJson('node_modules/electron/package.json').version,
};
if (test) {
  console.error('Making TEST builds, which hold an old Electron and must not be released.');
  ensureSystemPackages(['7zip', 'unzip']);
  // electron-builder would download its own.
  process.env.ELECTRON_BUILDER_7ZIP_PATH = String(execFileSync('which', ['7zz'])).trim();
  Object.assign(config, {
    electronDist: await runtime.testRuntime(),
    electronVersion: runtime.TEST_RUNTIME_VERSION,
    compression: 'store',
  });
  config.linux = {
    ...config.linux,
    target: process.argv.includes('--only-deb') ? ['dir'] : ['tar.gz'],
    artifactName: `${name}-${version}-test-linux-x64.tar.gz`,
  };
  config.electronFuses.enableNodeCliInspectArguments = true;
}
await build({ projectDir: stageApp(), config, publish: 'never' });
if (process.platform === 'linux') console.log(buildDeb({ root, release, version, description, test }));
