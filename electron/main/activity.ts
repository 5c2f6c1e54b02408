import { Notification, powerSaveBlocker } from 'electron';
import type { JobSummary } from '../../shared/job/status';
import type { Engine } from '../engine/main-thread/engine';
import type { MainWindow } from './window';

const NO_PROGRESS_BAR = -1;

/** Shows the system what the engine is doing: taskbar progress, notifications, and no sleep. `onIdle` fires when work runs out. */
export function reflectActivity(engine: Engine, window: MainWindow, onIdle: () => void): void {
  const running = new Map<string, JobSummary>();
  /** Syncs that repeat, whose last round failed. */
  const failing = new Set<string>();
  let hasWork = false;
  let blocker: number | undefined;

  function announce({ state, title, error, to }: Omit<JobSummary, 'error'> & { error?: { message: string } }): void {
    if (window.current?.isFocused() || !Notification.isSupported() || (state !== 'done' && !error)) return;
    // Some Linux desktops read the body as markup.
    const body = (error?.message ?? `Sent to ${to}`).replace(/[<>&]/g, ' ');
    new Notification({ title: `${title} ${error ? 'has a problem' : 'is done'}`, body })
      .on('click', () => window.show())
      .show();
  }

  engine.on('jobs', ({ changed, removed }) => {
    for (const id of removed) running.delete(id);
    for (const job of changed) {
      const { resting, waiting = '' } = job.progress;
      if (resting === 'failed' && !failing.has(job.id)) announce({ ...job, error: { message: waiting } });
      if (resting) failing[resting === 'failed' ? 'add' : 'delete'](job.id);
      if (job.state === 'running' && !job.elsewhere) running.set(job.id, job);
      else if (running.delete(job.id)) announce(job);
    }
    // A sync that waits for its next round must not keep the computer awake.
    const busy = [...running.values()].map(({ progress }) => progress).filter(({ resting }) => !resting);
    const sized = busy.filter(({ total }) => total);
    const sum = (part: (total: number, fraction: number) => number) =>
      sized.reduce((all, { total = 0, fraction = 0 }) => all + part(total, fraction), 0);
    window.current?.setProgressBar(
      sized.length > 0 ? sum((total, fraction) => total * fraction) / sum((total) => total) : NO_PROGRESS_BAR,
    );
    if (busy.length > 0) blocker ??= powerSaveBlocker.start('prevent-app-suspension');
    else if (blocker !== undefined) {
      powerSaveBlocker.stop(blocker);
      blocker = undefined;
    }
    if (hasWork && running.size === 0) onIdle();
    hasWork = running.size > 0;
  });
}
