import type { StepContext } from '../../common/contracts';
import { diskFolders } from './folders';

export { fileDestination as destination } from './destination';
export { fileSource as source } from './source';

export const folders = (_connection: string | undefined, context: StepContext) => diskFolders(context);
