import { defineConfig } from '@playwright/test';

export default defineConfig({
  testDir: '../test/e2e',
  outputDir: '../test-results',
  // Screenshots and measurements are made by the same harness, but only when they are asked for.
  testMatch: process.env.SLUICE_E2E ?? '*.test.ts',
  workers: 1,
  reporter: 'list',
  // Limits for a hang, not for speed.
  timeout: 300_000,
  expect: { timeout: 120_000 },
});
