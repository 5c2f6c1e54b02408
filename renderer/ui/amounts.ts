import type { Option } from '../../shared/describe/option';
import { readTyped } from '../../shared/describe/typing';
import { SluiceError } from '../../shared/errors';

/** Reads what was typed into a field that is no option of a job. Empty is undefined; nonsense is an error that names the field. */
const reader = (option: Option) => (text: string, field: string) =>
  readTyped(option, text.trim() === '' ? [] : [text.trim()], (expected) => {
    throw new SluiceError('invalid-call', `${field} must be ${expected}.`);
  }) as number | undefined;

export const readSize = reader({ type: 'rate' });
export const readCount = reader({ type: 'count' });
