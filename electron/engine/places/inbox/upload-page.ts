import { htmlPage, pageHeaders } from '../../common/serving/pages';

/** The receive page's script. It sends each file by tus, and after a broken connection asks where to go on. */
const UPLOAD_SCRIPT = `const MOST_TRIES = 60;
const MOST_FRESH_STARTS = 3;
function ask(method, url, headers, body, onProgress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    for (const [name, value] of Object.entries({ 'Tus-Resumable': '1.0.0', ...headers })) request.setRequestHeader(name, value);
    if (onProgress) request.upload.onprogress = ({ loaded }) => onProgress(loaded);
    request.onloadend = () => resolve(request);
    request.send(body);
  });
}
const patch = (url, offset, body, onProgress) =>
  ask('PATCH', url, { 'Upload-Offset': offset, 'Content-Type': 'application/offset+octet-stream' }, body, onProgress);
const base64 = (text) => btoa(String.fromCharCode(...new TextEncoder().encode(text)));
function reasonIn(reply) {
  try { return JSON.parse(reply.responseText).error.message; } catch {}
  return reply.status ? 'The other side answered ' + reply.status + '.' : 'The other side does not answer.';
}
// A conflict that names an offset is about the offset. Any other is a refusal.
const mayPass = (reply) =>
  [0, 423, 502, 503, 504].includes(reply.status) || (reply.status === 409 && reply.getResponseHeader('Upload-Offset') !== null);
async function send(file, folder, bar, say) {
  const key = JSON.stringify([location.pathname, folder, file.name, file.size, file.lastModified]);
  const metadata = 'filename ' + base64(file.name) + (folder && ',sluice-folder ' + base64(folder));
  let url = sessionStorage.getItem(key);
  for (let tries = 0, starts = 0, reached = 0; ; ) {
    // To the request, a file that has changed or gone looks like a broken connection.
    await file.slice(0, 1).arrayBuffer().catch(() => Promise.reject(new Error('The file cannot be read. It may have changed.')));
    let reply = url && (await ask('HEAD', url));
    if (!reply || (reply.status === 404 && starts < MOST_FRESH_STARTS)) {
      reply = await ask('POST', 'tus', { 'Upload-Length': file.size, 'Upload-Metadata': metadata });
      if (reply.status === 201) {
        sessionStorage.setItem(key, (url = reply.getResponseHeader('Location')));
        [starts, reached] = [starts + 1, 0];
      }
    } else if (reply.status === 410) {
      // The answer to a HEAD has no room for the reason.
      reply = await patch(url, 0);
    }
    if (reply.status === 200 || reply.status === 201) {
      const offset = Number(reply.getResponseHeader('Upload-Offset'));
      if (offset > reached) [tries, reached] = [0, offset];
      say('Sending');
      reply = await patch(url, offset, file.slice(offset), (sent) => (bar.value = (offset + sent) / (file.size || 1)));
      if (reply.status === 204) return sessionStorage.removeItem(key);
    }
    const forgotten = reply.status === 404 && url && starts < MOST_FRESH_STARTS;
    if (!(mayPass(reply) || forgotten) || ++tries > MOST_TRIES) {
      if (!mayPass(reply)) sessionStorage.removeItem(key);
      throw new Error(reasonIn(reply));
    }
    say('Waiting to go on');
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
function addRow(path) {
  const [row, name, status, bar] = ['li', 'span', 'span', 'progress'].map((tag) => document.createElement(tag));
  name.textContent = path;
  bar.value = 0;
  bar.setAttribute('aria-label', 'Progress');
  row.append(name, status, bar);
  document.querySelector('ul').append(row);
  const say = (text) => (status.textContent = text);
  const refuse = (why) => (say('Not sent: ' + why), row.classList.add('refused'), bar.remove());
  return { bar, say, refuse };
}
let queue = Promise.resolve();
function addFile(file, folder = '') {
  const { bar, say, refuse } = addRow(folder + file.name);
  queue = queue.then(() => send(file, folder, bar, say)).then(() => ((bar.value = 1), say('Sent')), (error) => refuse(error.message));
}
async function addEntry(entry, folder = '') {
  const path = folder + entry.name;
  try {
    if (entry.isFile) return addFile(await new Promise((resolve, reject) => entry.file(resolve, reject)), folder);
    // A folder is read a hundred names at a time.
    const reader = entry.createReader();
    const more = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    let batch = await more();
    if (batch.length === 0) addRow(path + '/').refuse('The folder is empty.');
    for (; batch.length > 0; batch = await more()) for (const child of batch) await addEntry(child, path + '/');
  } catch {
    addRow(path).refuse('It cannot be read.');
  }
}
document.querySelector('input').onchange = ({ target }) => {
  for (const file of target.files) addFile(file);
  target.value = '';
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  for (const item of event.dataTransfer.items) {
    const entry = item.webkitGetAsEntry();
    if (entry?.isDirectory) addEntry(entry);
    else if (item.kind === 'file') addFile(item.getAsFile());
  }
};`;

export const UPLOAD_PAGE_HEADERS = pageHeaders(UPLOAD_SCRIPT);

export const UPLOAD_PAGE = htmlPage(
  'Send files',
  `<label>Drop files or folders here, or <input type="file" multiple></label><ul aria-live="polite"></ul><script>${UPLOAD_SCRIPT}</script>`,
);
