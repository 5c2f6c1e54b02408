// Builds dist/. With `node` as its argument, only what runs under Node: the command, the worker and the main process.
import { chmodSync } from 'node:fs';
import { build } from 'vite';
import { node, preload, renderer } from './bundles.mjs';

// Only a build by dev.mjs lets the environment choose the interface's token.
const realNode = { ...node, define: { 'process.env.SLUICE_DEV_TOKEN': 'undefined' } };

const bundles = process.argv[2] === 'node' ? [realNode] : [realNode, preload, renderer];
await Promise.all(bundles.map((bundle) => build(bundle)));
chmodSync(new URL('../dist/node/cli.js', import.meta.url), 0o755);
