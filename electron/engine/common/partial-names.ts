import { randomUUID } from 'node:crypto';
import { SluiceError } from '../../../shared/errors';
import { fitName } from '../../../shared/names';

export function isPartialName(name: string): boolean {
  return /\.[\da-f]{8}\.sluice-part$/.test(name);
}

/** What a file is called until it is whole. Two deliveries never share one. */
export const newPartialName = (name: string) => fitName(name, `.${randomUUID().slice(0, 8)}.sluice-part`);

/** For an error that names a partial file, of which the user has never heard. */
export function underFinalName(error: unknown): unknown {
  if (error instanceof SluiceError) error.message = error.message.replace(/\.[\da-f]{8}\.sluice-part/g, '');
  return error;
}
