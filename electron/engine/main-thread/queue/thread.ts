import { Worker } from 'node:worker_threads';
import type { Preload } from '../../worker/protocol';

/** Chunks die young. A small young generation frees them sooner, which keeps the peak low. */
const YOUNG_GENERATION_MB = 8;

/** In an installed app the worker lies outside the archive, because it turns Electron's archive support off. */
const BUNDLED_WORKER = new URL(
  new URL('./worker.js', import.meta.url).href.replace('/app.asar/', '/app.asar.unpacked/'),
);

let early: Worker | undefined;

function spawn(script: URL, workerData: Preload): Worker {
  return new Worker(script, { workerData, resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB } });
}

/** Starts the first thread before there is an engine, so that the two load their code at the same time. */
export function startThreadEarly(preload: Preload): void {
  early = spawn(BUNDLED_WORKER, preload);
  early.unref();
}

export function newThread(script = BUNDLED_WORKER): Worker {
  const worker = early ?? spawn(script, []);
  early = undefined;
  worker.ref();
  return worker;
}
