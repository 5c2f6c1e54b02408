import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const RENDERER = join(dirname(fileURLToPath(import.meta.url)), '..', 'renderer');
const TYPES: Record<string, string> = {
  html: 'text/html; charset=utf-8',
  js: 'text/javascript',
  css: 'text/css',
  svg: 'image/svg+xml',
};

export const SECURITY_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

/** One of the built renderer's files. Their names have no folders, so no request can name anything else. */
export async function rendererFile(
  name: string,
): Promise<{ body: Buffer; headers: Record<string, string> } | undefined> {
  const file = name || 'index.html';
  const type = TYPES[/^[\w-]+\.(html|js|css|svg)$/.exec(file)?.[1] ?? ''];
  const body = type && (await readFile(join(RENDERER, file)).catch(() => undefined));
  return type && body ? { body, headers: { ...SECURITY_HEADERS, 'content-type': type } } : undefined;
}
