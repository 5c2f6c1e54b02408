import { createHash } from 'node:crypto';

const STYLE = `:root{color-scheme:light dark;font:15px/1.5 system-ui,sans-serif;accent-color:#0b6bcb}
body{max-width:42rem;margin:3rem auto;padding:0 1rem}h1{font-size:1.3rem;overflow-wrap:anywhere}ul{padding:0;list-style:none}
li{display:flex;flex-wrap:wrap;justify-content:space-between;gap:0 1rem;padding:.5rem 0;border-bottom:1px solid #8884;overflow-wrap:anywhere}
progress{width:100%}.refused span+span{width:100%;color:light-dark(#b3261e,#ff9c94)}
label{display:block;padding:2.5rem 1rem;border:2px dashed #8888;border-radius:10px;text-align:center}`;

const allowed = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** The page may run this script, and no other. */
export const pageHeaders = (script?: string) => ({
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; style-src ${allowed(STYLE)}; script-src ${script ? allowed(script) : "'none'"}; connect-src 'self'; frame-ancestors 'none'`,
  'cache-control': 'no-store',
});

export const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** `body` is markup; the title is text. */
export function htmlPage(title: string, body: string): string {
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${escapeHtml(title)}</title><style>${STYLE}</style>`;
  return `<!doctype html><html lang="en">${head}<main><h1>${escapeHtml(title)}</h1>${body}</main></html>`;
}
