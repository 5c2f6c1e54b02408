// What dist/ is made of, as Vite configurations.
import { builtinModules } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import react from '@vitejs/plugin-react';

export const root = fileURLToPath(new URL('..', import.meta.url));
const common = { root, configFile: false, logLevel: 'warn', publicDir: false };

/** Every thread needs these and what they import. As one file they load in less time than as twenty. */
const DESCRIPTIONS = {
  name: 'descriptions',
  test: /[\\/]shared[\\/](places|steps|advice|job[\\/](options|addressing|secrets))/,
};

/** Dependencies are bundled, because a few files load much faster than thousands. Only the native module stays outside. */
export const node = {
  ...common,
  ssr: { noExternal: true },
  // ssh2 reads it as it loads, and a module has none.
  define: { __dirname: 'import.meta.dirname' },
  build: {
    ssr: true,
    outDir: 'dist/node',
    target: 'node20',
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    rolldownOptions: {
      input: { cli: 'electron/cli/main.ts', worker: 'electron/engine/worker/main.ts', main: 'electron/main/main.ts' },
      // ssh2 tries its optional add-ons, and does without them.
      external: ['electron', '@photostructure/sqlite', /^node:/, /\.node$/, ...builtinModules],
      // Chunks lie beside the entries, so that any of them finds the worker and the renderer by one relative path.
      output: {
        entryFileNames: '[name].js',
        chunkFileNames: '[name]-[hash].js',
        codeSplitting: { groups: [DESCRIPTIONS] },
      },
    },
  },
};

/** A sandbox takes it only as CommonJS. */
export const preload = {
  ...common,
  build: {
    outDir: 'dist/preload',
    lib: { entry: 'electron/preload/preload.ts', formats: ['cjs'], fileName: () => 'preload.cjs' },
    rolldownOptions: { external: ['electron'] },
  },
};

/** Its files all lie in one folder. */
export const renderer = {
  ...common,
  root: join(root, 'renderer'),
  base: './',
  publicDir: join(root, 'build', 'icons'),
  plugins: [react()],
  build: {
    outDir: join(root, 'dist', 'renderer'),
    emptyOutDir: true,
    assetsDir: '',
    target: 'chrome130',
    modulePreload: false,
    chunkSizeWarningLimit: 1500,
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
  },
};
