import { join } from 'node:path';
import react from '@vitejs/plugin-react';

/** The preload, which a sandbox takes only as CommonJS, and the renderer, whose files all lie in one folder. */
export function windowBundles(root) {
  const preload = {
    root,
    build: {
      outDir: 'dist/preload',
      lib: { entry: 'electron/preload/preload.ts', formats: ['cjs'], fileName: () => 'preload.cjs' },
      rolldownOptions: { external: ['electron'] },
    },
  };
  const renderer = {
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
  return [preload, renderer];
}
