import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import type { Unpacking } from '../../../../shared/steps/archives';
import type { StepContext } from '../../common/contracts';
import { guessCodePage } from '../csv/reading/code-pages';
import { warnOfGuess } from '../unpacking/old-names';

/** Decodes the names of one tar. It cannot look ahead, so the first that is not UTF-8 decides for all such. */
export function tarNames(archive: string, { nameEncoding }: Unpacking, context: Pick<StepContext, 'log'>) {
  let encoding = nameEncoding;
  return (name: Buffer): string => {
    if (isUtf8(name)) return name.toString();
    encoding ??= warnOfGuess(archive, guessCodePage(name, iconv), context);
    const text = iconv.decode(name, encoding);
    // Two names that lost letters could become one, and the later would replace the earlier.
    return text.includes('\ufffd') ? name.toString('latin1') : text;
  };
}
