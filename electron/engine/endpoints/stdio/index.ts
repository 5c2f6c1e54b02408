import type { Destination, Source, StepContext } from '../../contracts';
import { entryOf, singleSource } from '../../stream/entries';
import { finishWith } from '../../stream/free';
import { descriptorWriter, readDescriptor } from './descriptors';

export function stdinSource(context: StepContext): Source {
  return singleSource(entryOf({ name: 'stdin', ...readDescriptor(0, context.signal) }));
}

export function stdoutDestination(context: StepContext): Destination {
  return { isFolder: false, open: async (delivery) => descriptorWriter(1, delivery, context) };
}

/** Reads everything and keeps nothing: the end of a job that only checks. */
export function discardDestination(context: StepContext): Destination {
  return {
    isFolder: true,
    open: async ({ item, accepted }) => ({
      async send() {
        for await (const chunk of item.read()) {
          await context.pace(chunk.length);
          accepted(chunk.length);
          finishWith(chunk);
        }
      },
      commit: async () => ({}),
      close: async () => ({ worthKeeping: false }),
    }),
  };
}
