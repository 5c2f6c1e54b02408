// Builds dist/. With `node` as its argument, only what runs under Node: the command, the worker and the main process.
import { chmodSync } from 'node:fs';
import { builtinModules } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'vite';
import { windowBundles } from './window-bundles.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

// Dependencies are bundled, because a few files load much faster than thousands. Only the native module stays outside.
const nodeBundle = {
  root,
  ssr: { noExternal: true },
  build: {
    ssr: true,
    outDir: 'dist/node',
    target: 'node20',
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    rolldownOptions: {
      input: { cli: 'electron/cli/main.ts', worker: 'electron/engine/worker/main.ts', main: 'electron/main/main.ts' },
      external: ['electron', '@photostructure/sqlite', /^node:/, ...builtinModules],
      // Chunks lie beside the entries, so that any of them finds the worker and the renderer by one relative path.
      output: { entryFileNames: '[name].js', chunkFileNames: '[name]-[hash].js' },
    },
  },
};

const bundles = process.argv[2] === 'node' ? [nodeBundle] : [nodeBundle, ...windowBundles(root)];
await Promise.all(bundles.map((bundle) => build({ configFile: false, logLevel: 'warn', publicDir: false, ...bundle })));
chmodSync(new URL('../dist/node/cli.js', import.meta.url), 0o755);
