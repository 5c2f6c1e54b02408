import { createHash } from 'node:crypto';

const STYLE = `:root{color-scheme:light dark;font:15px/1.5 system-ui,sans-serif;accent-color:#0b6bcb}
body{max-width:42rem;margin:3rem auto;padding:0 1rem}h1{font-size:1.3rem;overflow-wrap:anywhere}ul{padding:0;list-style:none}
li{display:flex;flex-wrap:wrap;justify-content:space-between;gap:0 1rem;padding:.5rem 0;border-bottom:1px solid #8884;overflow-wrap:anywhere}
progress{width:100%}label{display:block;padding:2.5rem 1rem;border:2px dashed #8888;border-radius:10px;text-align:center}`;

/** Sends each file by tus, and after a broken connection asks where to go on. */
const UPLOAD_SCRIPT = `const tus = { 'Tus-Resumable': '1.0.0' };
function ask(method, url, headers, body, onProgress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    for (const [name, value] of Object.entries({ ...tus, ...headers })) request.setRequestHeader(name, value);
    if (onProgress) request.upload.onprogress = ({ loaded }) => onProgress(loaded);
    request.onloadend = () => resolve(request);
    request.send(body);
  });
}
function fail(reply) {
  let message = 'The other side does not answer.';
  try { message = JSON.parse(reply.responseText).error.message; } catch {}
  throw new Error(message);
}
async function send(file, bar, say) {
  const key = [location.pathname, file.name, file.size, file.lastModified].join();
  let url = sessionStorage.getItem(key);
  for (let failures = 0; ; ) {
    let reply = url && (await ask('HEAD', url));
    if (!reply || reply.status === 404) {
      const name = btoa(String.fromCharCode(...new TextEncoder().encode(file.name)));
      reply = await ask('POST', 'tus', { 'Upload-Length': file.size, 'Upload-Metadata': 'filename ' + name });
      if (reply.status !== 201) fail(reply);
      sessionStorage.setItem(key, (url = reply.getResponseHeader('Location')));
    }
    if (reply.status >= 200 && reply.status < 300) {
      const offset = Number(reply.getResponseHeader('Upload-Offset'));
      const headers = { 'Upload-Offset': offset, 'Content-Type': 'application/offset+octet-stream' };
      say('Sending');
      reply = await ask('PATCH', url, headers, file.slice(offset), (sent) => (bar.value = (offset + sent) / file.size));
      if (reply.status === 204) return sessionStorage.removeItem(key);
      if (offset + 1 < bar.value * file.size) failures = 0;
    }
    if (![0, 404, 409, 423].includes(reply.status) || ++failures > 60) {
      if (reply.status !== 0) sessionStorage.removeItem(key);
      fail(reply);
    }
    say('Waiting to go on');
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
let queue = Promise.resolve();
function add(files) {
  for (const file of files) {
    const [row, name, status, bar] = ['li', 'span', 'span', 'progress'].map((tag) => document.createElement(tag));
    const say = (text) => (status.textContent = text);
    name.textContent = file.name;
    bar.value = 0;
    bar.setAttribute('aria-label', 'Progress');
    row.append(name, status, bar);
    document.querySelector('ul').append(row);
    queue = queue.then(() => send(file, bar, say)).then(() => ((bar.value = 1), say('Sent')), (error) => say(error.message));
  }
}
document.querySelector('input').onchange = ({ target }) => (add([...target.files]), (target.value = ''));
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => (event.preventDefault(), add([...event.dataTransfer.files]));`;

const allowed = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; style-src ${allowed(STYLE)}; script-src ${allowed(UPLOAD_SCRIPT)}; connect-src 'self'; frame-ancestors 'none'`,
  'cache-control': 'no-store',
};

export const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** `body` is markup; the title is text. */
export function htmlPage(title: string, body: string): string {
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${escapeHtml(title)}</title><style>${STYLE}</style>`;
  return `<!doctype html><html lang="en">${head}<main><h1>${escapeHtml(title)}</h1>${body}</main></html>`;
}

export const UPLOAD_PAGE = htmlPage(
  'Send files',
  `<label>Drop files here, or <input type="file" multiple></label><ul aria-live="polite"></ul><script>${UPLOAD_SCRIPT}</script>`,
);
