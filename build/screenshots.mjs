// Makes the pictures in docs/images from the real window.
process.env.SLUICE_E2E = 'screenshots.ts';
process.argv.splice(2, 0, 'e2e');
await import('./test.mjs');
