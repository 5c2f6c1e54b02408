import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { advise } from '../../../../shared/advice';
import { UNPACKING, type Unpacking } from '../../../../shared/steps/archives';
import type { StepContext } from '../../common/contracts';

/** Decodes the names of one tar. It cannot look ahead, so the first that is not UTF-8 decides for all such. */
export function tarNames(archive: string, { nameEncoding }: Unpacking, context: Pick<StepContext, 'log'>) {
  let encoding = nameEncoding;
  return (name: Buffer): string => {
    if (isUtf8(name)) return name.toString();
    if (!encoding) {
      encoding = 'windows-1252';
      const advice = [advise.set(UNPACKING.nameEncoding, { lead: 'If they look wrong,' })];
      context.log(
        { message: `Some names in ${archive} are not UTF-8, and were read as ${encoding}.`, advice },
        'warning',
      );
    }
    return iconv.decode(name, encoding);
  };
}
