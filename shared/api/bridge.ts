/** What the preload offers the renderer. It imports nothing that runs, because the preload is sandboxed. */
import type { ApiEvent, CallAnswer } from './contract';

export const CHANNELS = { call: 'sluice:call', event: 'sluice:event' } as const;

export interface Bridge<DroppedFile> {
  call(name: string, input: unknown): Promise<CallAnswer>;
  listen(listener: (event: ApiEvent) => void): void;
  /** Empty where the page may not know, as in a browser. */
  pathOf(file: DroppedFile): string;
}
