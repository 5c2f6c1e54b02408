// Stops the clock by which workers judge a server slow or late, so that a busy machine cannot change who gives what.
if (!require('node:worker_threads').isMainThread) {
  const now = performance.now();
  performance.now = () => now;
}
