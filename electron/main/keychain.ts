import { safeStorage } from 'electron';
import type { Keychain } from '../engine/main-thread/store/vault';

/** Undefined where the system has none. Linux's `basic_text` only obscures, so it counts as none. */
export function systemKeychain(): Keychain | undefined {
  const obscuresOnly =
    process.platform === 'linux' && ['basic_text', 'unknown'].includes(safeStorage.getSelectedStorageBackend());
  if (obscuresOnly || !safeStorage.isEncryptionAvailable()) return undefined;
  // The asynchronous methods came with Electron 42.
  const modern = typeof safeStorage.encryptStringAsync === 'function';
  return {
    encrypt: async (text) =>
      (modern ? await safeStorage.encryptStringAsync(text) : safeStorage.encryptString(text)).toString('base64'),
    async decrypt(ciphertext) {
      const bytes = Buffer.from(ciphertext, 'base64');
      return modern ? (await safeStorage.decryptStringAsync(bytes)).result : safeStorage.decryptString(bytes);
    },
  };
}
