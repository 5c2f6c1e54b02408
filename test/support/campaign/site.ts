import { sha256 } from '../data';
import { rangeAsked, scripted, serveFile } from '../servers/scripted';
import { recordsOf } from './contents';

/** Where a link can hold a value that Sluice hides. */
const CARRIERS = {
  none: (origin, name) => ({ link: `${origin}/${name}` }),
  query: (origin, name, key) => ({ link: `${origin}/${name}?author=${key}` }),
  path: (origin, name, key) => ({ link: `${origin}/${key}/${name}` }),
  header: (origin, name, key) => ({ link: `${origin}/${name}`, flags: ['-H', `Authorization: Bearer ${key}`] }),
};

function servePage(url, response, records, { style, pageRows, tagged }) {
  const asked = (name, first) => Number(url.searchParams.get(name) ?? first);
  const start =
    style === 'number' ? (asked('page', 1) - 1) * pageRows : asked(style === 'offset' ? style : 'cursor', 0);
  const next = start + pageRows < records.length ? String(start + pageRows) : undefined;
  const stated = tagged && { total: records.length };
  const body = JSON.stringify({ data: records.slice(start, start + pageRows), next, ...stated });
  url.searchParams.set('cursor', next);
  if (style === 'link' && next) response.setHeader('link', `<${url.pathname}${url.search}>; rel="next"`);
  if (tagged) response.setHeader('etag', `"${sha256(body)}"`);
  const unchanged = tagged && response.req.headers['if-none-match'] === response.getHeader('etag');
  response.writeHead(unchanged ? 304 : 200, { 'content-type': 'application/json' }).end(unchanged ? undefined : body);
}

/**
 * Gives each account its own content under the same names. `tags` is how ETags are made: from the `content`, from a
 * `revision` that all accounts share, or `none`. With `paging` the files are served as a paged API.
 */
export async function site({ through, carrier, tags, paging }) {
  const [files, revisions] = [new Map(), new Map()];
  let issued = 0;
  const { origin } = await scripted((request, response) => {
    const url = new URL(request.url, 'http://site');
    const name = url.pathname.split('/').at(-1);
    const allowed = carrier === 'none' || `${request.url} ${request.headers.authorization}`.includes(place.key);
    if (!allowed || name === place.withheld) return response.writeHead(403).end();
    if (!files.has(name)) return response.writeHead(404).end();
    const { bytes, hash } = files.get(name);
    if (paging) return servePage(url, response, recordsOf(bytes), { ...paging, tagged: tags !== 'none' });
    const etag = { content: `"${hash}"`, revision: `"r${revisions.get(name)}"`, none: null }[tags];
    const range = (request.headers['if-range'] ?? etag) === etag ? rangeAsked(request, bytes.length) : undefined;
    if (range?.start >= bytes.length) response.writeHead(416, { 'content-range': `bytes */${bytes.length}` }).end();
    else serveFile(request, response, bytes, { range: range ?? null, headers: { etag } });
  });
  const front = await through(origin);
  const place = {
    key: '',
    /** A name that is refused for now. */
    withheld: undefined,
    /** Only the newest key works. */
    issueKey: () => (place.key = sha256(`key ${issued++}`).slice(0, 32)),
    address: (name) => CARRIERS[carrier](front, name, place.key).link,
    /** What a job file leaves out. */
    get secret() {
      return carrier === 'header' ? `Bearer ${place.key}` : place.key;
    },
    get flags() {
      return CARRIERS[carrier](front, '', place.key).flags;
    },
    /** Another account's file is no new revision. */
    async write(name, bytes, _inPlace, revised = true) {
      files.set(name, { bytes, hash: sha256(bytes) });
      if (revised) revisions.set(name, (revisions.get(name) ?? 0) + 1);
    },
    remove: async (name) => files.delete(name),
  };
  place.issueKey();
  return place;
}
