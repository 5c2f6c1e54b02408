import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { inFolder } from '../in-folder';
import { PASSWORD, reachDav, USER } from './dav-account';
import { scripted, serveFile } from './scripted';

const SMALLEST_CHUNK = 5 * 2 ** 20;
const SIGNED_IN = `Basic ${Buffer.from(`${USER}:${PASSWORD}`).toString('base64')}`;

const multistatus = (responses) =>
  `<?xml version="1.0"?>\n<d:multistatus xmlns:d="DAV:" xmlns:oc="http://owncloud.org/ns">${responses}</d:multistatus>\n`;
const entry = (href, properties) =>
  `<d:response><d:href>${href}</d:href><d:propstat><d:prop>${properties}</d:prop><d:status>HTTP/1.1 200 OK</d:status></d:propstat></d:response>`;
const statOf = (path) => (existsSync(path) ? statSync(path) : undefined);

/** A file's id is its inode, which an upload onto its name keeps and a rename onto it does not. */
function described(href, path) {
  const stats = statSync(path);
  const { ino, size, mtime, mtimeMs, ctimeMs } = stats;
  const common = `<d:getlastmodified>${mtime.toUTCString()}</d:getlastmodified><oc:fileid>${ino}</oc:fileid>`;
  if (stats.isDirectory()) return entry(`${href}/`, `${common}<d:resourcetype><d:collection/></d:resourcetype>`);
  const tag = createHash('md5').update(`${ino} ${size} ${mtimeMs} ${ctimeMs}`).digest('hex');
  const own = `<d:getcontentlength>${size}</d:getcontentlength><d:getetag>&quot;${tag}&quot;</d:getetag>`;
  return entry(href, `${common}<d:resourcetype/>${own}`);
}

function store(path, data, { 'x-oc-mtime': seconds }) {
  const existed = existsSync(path);
  writeFileSync(path, data);
  if (seconds) utimesSync(path, Number(seconds), Number(seconds));
  return { status: existed ? 204 : 201, headers: seconds ? { 'x-oc-mtime': 'accepted' } : {} };
}

/**
 * A Nextcloud as its developer manual describes it, on a folder. `intercept(request, response, act)` returns true for
 * a request that it has taken over. `act()` carries the request out, and gives the function that sends the reply. `id`
 * names the user's folders.
 */
export async function startNextcloud({ intercept, id = USER, showsChunks = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-nextcloud-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const [root, uploads] = [join(folder, 'files'), join(folder, 'uploads')];
  for (const path of [root, uploads]) mkdirSync(path);
  const top = `/remote.php/dav/files/${id}`;
  const areas = { [top]: root, '/remote.php/webdav': root, [`/remote.php/dav/uploads/${id}`]: uploads };

  function onDisk(href) {
    const prefix = Object.keys(areas).find((area) => `${href}/`.startsWith(`${area}/`));
    return prefix && join(areas[prefix], decodeURIComponent(href.slice(prefix.length)));
  }

  function assemble(chunks, to, headers) {
    const names = readdirSync(chunks).sort((a, b) => a - b);
    const parts = names.map((name) => readFileSync(join(chunks, name)));
    const data = Buffer.concat(parts);
    const isSound =
      parts.slice(0, -1).every(({ length }) => length >= SMALLEST_CHUNK) &&
      Number(headers['oc-total-length'] ?? data.length) === data.length;
    if (!isSound) return { status: 400 };
    const answer = store(to, data, headers);
    rmSync(chunks, { recursive: true });
    return answer;
  }

  function move(path, headers) {
    const { pathname } = new URL(headers.destination, 'http://host');
    const [to, isUpload] = [onDisk(pathname), path.endsWith('/.file')];
    if (!existsSync(isUpload ? dirname(path) : path)) return { status: 404 };
    if (!to || (isUpload && !pathname.startsWith(top))) return { status: 403 };
    if (!existsSync(dirname(to))) return { status: 409 };
    if (existsSync(to) && headers.overwrite === 'F') return { status: 412 };
    if (isUpload) return assemble(dirname(path), to, headers);
    rmSync(to, { recursive: true, force: true });
    renameSync(path, to);
    return { status: 201 };
  }

  function carryOut({ method, url, headers }, body) {
    if (headers.authorization !== SIGNED_IN)
      return { status: 401, headers: { 'www-authenticate': 'Basic realm="Nextcloud", charset="UTF-8"' } };
    const href = url.replace(/\/$/, '');
    if (href === '/remote.php/dav' && method === 'PROPFIND') {
      const principal = `<d:current-user-principal><d:href>${href}/principals/users/${id}/</d:href></d:current-user-principal>`;
      return { status: 207, body: multistatus(entry(`${href}/`, principal)) };
    }
    const path = onDisk(href);
    if (!path) return { status: 404 };
    const [stats, isUpload] = [statOf(path), path.startsWith(uploads)];
    if (method === 'OPTIONS') return { status: 200, headers: { dav: '1, 3, extended-mkcol' } };
    if (method === 'MOVE') return move(path, headers);
    if (method === 'PUT' || method === 'MKCOL') {
      if (headers['content-range'] || (isUpload && !headers.destination)) return { status: 400 };
      if (!statOf(dirname(path))?.isDirectory()) return { status: isUpload ? 404 : 409 };
      if (method === 'PUT') return stats?.isDirectory() ? { status: 409 } : store(path, body, headers);
      if (!stats) mkdirSync(path);
      return { status: stats ? 405 : 201 };
    }
    if (!stats) return { status: 404 };
    if (method === 'DELETE') {
      rmSync(path, { recursive: true });
      return { status: 204 };
    }
    if (method === 'PROPPATCH') {
      const seconds = Number(/lastmodified>(\d+)/.exec(body)[1]);
      utimesSync(path, seconds, seconds);
      return { status: 207, body: multistatus(entry(href, '<d:lastmodified/>')) };
    }
    if (method !== 'PROPFIND') return isUpload && !showsChunks ? { status: 405 } : { file: readFileSync(path) };
    const names = stats.isDirectory() && headers.depth === '1' ? readdirSync(path) : [];
    const children = names.map((name) => described(`${href}/${encodeURIComponent(name)}`, join(path, name)));
    return { status: 207, body: multistatus(described(href, path) + children.join('')) };
  }

  const server = await scripted(async (request, response) => {
    const act = async () => {
      const { status, headers, body, file } = carryOut(request, await buffer(request));
      return () => (file ? serveFile(request, response, file) : response.writeHead(status, headers).end(body));
    };
    const isSignedIn = request.headers.authorization === SIGNED_IN;
    if (!(isSignedIn && (await intercept?.(request, response, act)))) (await act())();
  });
  const reach = (port) => reachDav(port, `${top}/`);
  return {
    ...server,
    ...reach(server.port),
    ...inFolder(root),
    root,
    reach,
    openUploads: () => readdirSync(uploads).map((name) => join(uploads, name)),
  };
}
