import type { Destination, Source, StepContext } from '../../common/contracts';
import { entryOf, singleSource } from '../../common/stream/entries';
import { descriptorWriter, readDescriptor } from '../../common/system/descriptors';

export function source(_: unknown, context: StepContext): Source {
  return singleSource(entryOf({ name: 'stdin', ...readDescriptor(0, context.signal) }));
}

export function destination(_: unknown, context: StepContext): Destination {
  return { isFolder: false, open: async (delivery) => descriptorWriter(1, delivery, context) };
}
