import { appendFile } from 'node:fs/promises';
import type { JobSpec } from '../../../../shared/job/spec';
import type { SyncChange, SyncPlan } from '../../../../shared/job/sync';
import { fileError } from '../../common/system/errors';
import { type TaskHost, withContext } from '../scope';
import type { Changes } from './changes';
import { makePlan } from './plan';
import { openSides } from './sides';

const SHOWN_OF_EACH = 200;
const LINES_A_WRITE = 2000;

function* linesOf(changes: Changes): Iterable<SyncChange> {
  for (const some of [
    ...(['fail', 'new', 'changed', 'delete'] as const).map((kind) => changes.each(kind)),
    changes.husks(),
  ])
    for (const { action, name, size, error } of some) yield { action, name, size, error };
}

/** The plan of a sync, with nothing changed. `file` gets all its lines, as JSON. */
export async function previewSync({ spec, file }: { spec: JobSpec; file?: string }, host: TaskHost): Promise<SyncPlan> {
  const warnings: string[] = [];
  const tell: TaskHost['tell'] = (news) => {
    if (news.type === 'log' && warnings.length < SHOWN_OF_EACH) warnings.push(news.line.message);
  };
  return withContext({ ...host, tell }, { retries: 1, ...spec.options }, async (context) => {
    const sides = await openSides(spec, context, context);
    const changes = await makePlan(sides, { ...spec.sync, unfinished: new Set() }, false);
    const shown = { fail: 0, new: 0, changed: 0, delete: 0 };
    const [first, lines]: [SyncChange[], string[]] = [[], []];
    const write = async (path: string) =>
      appendFile(path, lines.splice(0).join('')).catch((error: unknown) =>
        Promise.reject(fileError(error, path, 'write')),
      );
    for (const change of linesOf(changes)) {
      if (shown[change.action]++ < SHOWN_OF_EACH) first.push(change);
      if (file && lines.push(`${JSON.stringify(change)}\n`) >= LINES_A_WRITE) await write(file);
    }
    if (file) await write(file);
    return { counts: changes.counts, changes: first, warnings };
  });
}
