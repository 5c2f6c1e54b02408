import { randomBytes } from 'node:crypto';
import { uptime } from 'node:os';
import { isRunning, linuxStartOf } from '../../common/system/processes';

/** The window or `sluice ui`, whose jobs go on at the next start; or a command, whose jobs wait to be asked for. */
export type Role = 'app' | 'command';

/** Clocks drift and are corrected, so the time of boot is known only roughly. */
const BOOT_TOLERANCE_S = 120;

const bootTime = () => Math.round(Date.now() / 1000 - uptime());

export function newOwner(role: Role): string {
  return [role, process.pid, linuxStartOf(process.pid) ?? bootTime(), randomBytes(3).toString('hex')].join(' ');
}

export function roleOf(owner: string): Role {
  return owner.startsWith('app ') ? 'app' : 'command';
}

export function isAlive(owner: string): boolean {
  const [, pid, start = ''] = owner.split(' ');
  if (start.includes('-')) return linuxStartOf(Number(pid)) === start;
  return Math.abs(Number(start) - bootTime()) <= BOOT_TOLERANCE_S && isRunning(Number(pid));
}
