import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A public test set that lies beside the project, or undefined, loudly, where it does not. */
export function publicSamples(name) {
  const folder = fileURLToPath(new URL(`../../../shared/samples/${name}/`, import.meta.url));
  if (existsSync(folder)) return folder;
  console.warn(`SKIPPING tests that need the public samples "${name}"`);
  return undefined;
}
