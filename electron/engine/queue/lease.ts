import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { codeOf } from '../system-errors';

/** The window or `sluice ui`, whose jobs go on at the next start; or a command, whose jobs wait to be asked for. */
export type Role = 'app' | 'command';

/** Clocks drift and are corrected, so the time of boot is known only roughly. */
const BOOT_TOLERANCE_S = 120;

/** Tells a process from a later one with the same id. On Linux, undefined for one that is gone or a zombie. */
function linuxStartOf(pid: number): string | undefined {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').slice(0, 8);
    return fields[0] === 'Z' ? undefined : `${boot}-${fields[19]}`;
  } catch {
    return undefined;
  }
}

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
  if (Math.abs(Number(start) - bootTime()) > BOOT_TOLERANCE_S) return false;
  try {
    return process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
