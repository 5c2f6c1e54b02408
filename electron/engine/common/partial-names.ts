import { randomUUID } from 'node:crypto';
import { fitName } from '../../../shared/names';

export function isPartialName(name: string): boolean {
  return /\.[\da-f]{8}\.sluice-part$/.test(name);
}

/** What a file is called until it is whole. Two deliveries never share one. */
export const newPartialName = (name: string) => fitName(name, `.${randomUUID().slice(0, 8)}.sluice-part`);
