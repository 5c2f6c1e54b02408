import { setFlagsFromString } from 'node:v8';

let isSet = false;

/**
 * V8 lets its heap grow to four times what is in use before it collects. Thousands of requests fill that with garbage, which
 * costs 80 MB. Only such jobs ask for this, since Node's own modules load more slowly once a flag has changed.
 */
export function collectSooner(): void {
  // The app's process is the window's too.
  if (isSet || (process.versions.electron && !process.env.ELECTRON_RUN_AS_NODE)) return;
  isSet = true;
  setFlagsFromString('--heap-growing-percent=25');
}
