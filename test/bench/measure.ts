import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CLI, cleanEnv } from '../support/command';
import { run } from '../support/processes';

export const MiB = 2 ** 20;
export const PEAK_LIMIT_MB = 256;

/** Wall time and peak resident memory of a whole process, which must succeed. MB are millions of bytes. */
export async function timed(program, args, options = {}) {
  const home = mkdtempSync(join(tmpdir(), 'sluice-bench-home-'));
  try {
    const report = join(home, 'time');
    const started = performance.now();
    const result = await run('/usr/bin/time', ['-f', '%M', '-o', report, program, ...args], {
      ...options,
      env: cleanEnv(home, options.env),
    });
    const seconds = (performance.now() - started) / 1000;
    return { seconds, peakMb: (Number(readFileSync(report, 'utf8')) * 1024) / 1e6, stdout: result.stdout };
  } finally {
    rmSync(home, { recursive: true, force: true });
  }
}

export const timedSluice = (args, options) => timed(process.execPath, [CLI, ...args], options);

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Runs the two in turn, and gives one row with the median of the rounds' ratios. Each function checks its own output. */
export async function race({ work, peer, most, limitMb = PEAK_LIMIT_MB, rounds = 3, ours, theirs }) {
  const results = [];
  for (let round = 0; round < rounds; round++) results.push({ ours: await ours(), theirs: await theirs() });
  const ratio = median(results.map((result) => result.ours.seconds / result.theirs.seconds));
  const peakMb = Math.max(...results.map((result) => result.ours.peakMb));
  const seconds = (side) => median(results.map((result) => result[side].seconds)).toFixed(2);
  return {
    work,
    result: `${ratio.toFixed(2)} x ${peer} (${seconds('ours')} s against ${seconds('theirs')} s), peak ${Math.round(peakMb)} MB`,
    target: `${most} x, ${limitMb} MB`,
    met: ratio <= most && peakMb <= limitMb,
  };
}

export function memoryRow(work, { seconds, peakMb }, limitMb = PEAK_LIMIT_MB) {
  return {
    work,
    result: `peak ${Math.round(peakMb)} MB (${seconds.toFixed(1)} s)`,
    target: `${limitMb} MB`,
    met: peakMb <= limitMb,
  };
}

/** The same work at one size and at ten times that. */
export function flatRow(work, small, large) {
  return {
    work,
    result: `peak ${Math.round(small.peakMb)} MB and ${Math.round(large.peakMb)} MB (${large.seconds.toFixed(1)} s)`,
    target: `${PEAK_LIMIT_MB} MB, within 15%`,
    met: Math.max(small.peakMb, large.peakMb) <= Math.min(PEAK_LIMIT_MB, small.peakMb * 1.15),
  };
}
