// Builds dist/ at every change, and keeps Sluice running on it: the page reloads, or the whole app starts again.
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, mergeConfig } from 'vite';
import { node, preload, renderer, root } from './bundles.mjs';
import { home, startApp } from './dev-app.mjs';

const say = (text) => console.error(`dev: ${text}`);

/** Runs in a browser's page. Loading a script of its own origin again and again is something that the content policy allows. */
function reloadIfOlderThan(newest) {
  if (location.protocol !== 'http:') return;
  if (Number(document.querySelector('script[data-build]').dataset.build) < newest) location.reload();
  window.devTimer ??= setInterval(() => {
    const script = Object.assign(document.createElement('script'), { src: 'dev.js' });
    script.onload = script.onerror = () => script.remove();
    document.head.append(script);
  }, 500);
}

let pageBuild = 0;
const reloading = {
  name: 'reloading',
  transformIndexHtml: () => [{ tag: 'script', attrs: { src: 'dev.js', 'data-build': String(++pageBuild) } }],
};

const BUNDLES = {
  node: mergeConfig(node, { build: { rolldownOptions: { input: { main: 'build/dev-main.mjs' } } } }),
  preload,
  renderer: mergeConfig(renderer, { plugins: [reloading] }),
};
/** Bundles that are being built or have failed, and those that are newer than what runs. */
const [unready, fresh] = [new Set(Object.keys(BUNDLES)), new Set()];
let stopApp;
/** Starts and stops happen one after another. */
let turn = Promise.resolve();
const inTurn = (act) => (turn = turn.then(act));

const quit = () =>
  inTurn(async () => {
    await stopApp?.();
    process.exit(0);
  });

async function catchUp() {
  if (unready.size > 0 || fresh.size === 0) return;
  const restarts = fresh.has('node') || fresh.has('preload');
  fresh.clear();
  if (restarts) {
    say(stopApp ? 'restarting' : `starting, with its state in ${home}`);
    await stopApp?.();
  } else say('reloading the page');
  // Not before the old server is gone, or the page could reload just as it goes.
  writeFileSync(join(root, 'dist', 'renderer', 'dev.js'), `(${reloadIfOlderThan})(${pageBuild});`);
  if (!restarts) return;
  chmodSync(join(root, 'dist', 'node', 'cli.js'), 0o755);
  stopApp = startApp((code) => (code === 0 ? quit() : say('Sluice has failed, and starts again at the next change')));
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, quit);
// React then gives its warnings.
process.env.NODE_ENV = 'development';
rmSync(join(root, 'dist'), { recursive: true, force: true });
// Old chunks stay, since what still runs may load them.
const watching = { build: { watch: { buildDelay: 50 }, emptyOutDir: false, license: false, minify: false } };

for (const [name, bundle] of Object.entries(BUNDLES)) {
  (await build(mergeConfig(bundle, watching))).on('event', ({ code }) => {
    if (code === 'BUNDLE_START') unready.add(name);
    if (code === 'ERROR') say('the build has failed, and is tried again at the next change');
    if (code !== 'BUNDLE_END') return;
    unready.delete(name);
    fresh.add(name);
    inTurn(catchUp);
  });
}
