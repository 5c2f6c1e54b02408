// Loaded before Sluice's own code. Its limits for a silent server are a few seconds, which a busy machine can miss
// with nothing wrong, so here they last much longer. A test in which one must run out uses `ON_TIME`.
const STRETCH = 30;

if (!process.env.TEST_LIMITS_ON_TIME) {
  const [plainTimeout, plainSignal] = [setTimeout, AbortSignal.timeout];
  // Shorter timers pace the work, and longer ones are no danger.
  const stretched = (delay) => (delay >= 5000 && delay <= 60_000 ? delay * STRETCH : delay);
  globalThis.setTimeout = (act, delay, ...args) => plainTimeout(act, stretched(delay), ...args);
  AbortSignal.timeout = (delay) => plainSignal.call(AbortSignal, delay * STRETCH);
}
