import type { Settings } from '../../shared/settings';
import { Engine } from '../engine/main-thread/engine';
import type { Role } from '../engine/main-thread/queue/lease';
import { say } from './output';

export interface CommonOptions {
  json?: boolean;
  memory?: number;
}

/** Opens the engine for one command, and makes what `work` returns the exit code. */
export async function withEngine(
  { memory, role = 'command' }: CommonOptions & { role?: Role },
  work: (engine: Engine) => Promise<number> | number,
): Promise<void> {
  const overrides: Partial<Settings> = memory ? { memoryBudget: memory } : {};
  const engine = new Engine({ role, overrides });
  try {
    for (const warning of engine.warnings) say(`sluice: ${warning}`);
    process.exitCode = await work(engine);
  } finally {
    await engine.close();
  }
}
