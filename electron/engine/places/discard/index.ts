import type { Destination, StepContext } from '../../common/contracts';
import { finishWith } from '../../common/stream/free';

/** Reads everything and keeps nothing: the end of a job that only checks. */
export function destination(_: unknown, context: StepContext): Destination {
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
