/** Every call and event between a window and the process that serves it. Electron's IPC and the loopback server only carry these. */
import { z } from 'zod';
import { type Problem, SluiceError, toProblem } from '../errors';
import { parseOrThrow } from '../validate';
import { call, type Handlers, type InputOf, type OutputOf } from './call';
import { type EngineEvents, engineCalls } from './engine';

const path = z.string().min(1);

export interface FolderListing {
  path: string;
  parent?: string;
  entries: { name: string; path: string; folder: boolean; size?: number }[];
  /** There were more entries than are shown. */
  cut: boolean;
}

export const pickKind = z.enum(['files', 'folder']);
export type PickKind = z.infer<typeof pickKind>;

/** What only the desktop app or the web server can do. */
const hostCalls = {
  /** `desktop`: there are system dialogs, and dropped files have paths. `memory` is what the system measures for Sluice's processes. */
  'host.status': call(z.strictObject({})).returning<{ desktop: boolean; memory: number }>(),
  'host.pick': call(z.strictObject({ kind: pickKind })).returning<string[]>(),
  /** With no path, the home folder. */
  'host.listFolder': call(z.strictObject({ path: path.optional() })).returning<FolderListing>(),
  'host.showInFolder': call(z.strictObject({ path })).returning<void>(),
  'host.copyText': call(z.strictObject({ text: z.string() })).returning<void>(),
  'host.diagnostics': call(z.strictObject({})).returning<string>(),
  /** Links and paths that were given to a launch and not yet taken. */
  'host.takeOpened': call(z.strictObject({})).returning<string[]>(),
};

export const calls = { ...engineCalls, ...hostCalls };
export type Calls = typeof calls;
export type CallName = keyof Calls;
export type Input<Name extends CallName> = InputOf<Calls[Name]>;
export type Output<Name extends CallName> = OutputOf<Calls[Name]>;

/** What a menu or a second launch asks of the window. */
export type WindowCommand = 'new-job' | 'share' | 'settings' | 'search' | 'opened';

export type ApiEvent =
  | { [Name in keyof EngineEvents]: { name: Name; payload: EngineEvents[Name] } }[keyof EngineEvents]
  | { name: 'command'; payload: WindowCommand };

export type CallAnswer = { value?: unknown } | { problem: Problem };

/** Checks a call's name and payload, and runs it. The carrier has already checked who sent it. */
export async function answerCall(handlers: Handlers<Calls>, name: unknown, input: unknown): Promise<CallAnswer> {
  try {
    if (typeof name !== 'string' || !Object.hasOwn(calls, name))
      throw new SluiceError('invalid-call', 'There is no such call.');
    const checked = parseOrThrow<unknown>(calls[name as CallName].input, input, 'invalid-call', 'This cannot be used');
    return { value: await handlers[name as CallName](checked as never) };
  } catch (error) {
    return { problem: toProblem(error) };
  }
}
