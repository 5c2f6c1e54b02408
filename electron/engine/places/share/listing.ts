import { formatSize } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import { type Exchange, Refusal } from '../../common/serving/listener';
import { escapeHtml, htmlPage, pageHeaders } from '../../common/serving/pages';
import { bytesOf } from '../../common/stream/chunks';
import type { Answer } from './sending';
import type { SharedNode, SharedTree } from './shared-tree';

const MOST_PER_PAGE = 1000;
const JSON_HEADERS = { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store', vary: 'Accept' };

interface Listed {
  name: string;
  folder: boolean;
  size?: number;
  modified: string;
  leftOut?: string;
}

function bounded(query: URLSearchParams, name: string, usual: number, most: number): number {
  const text = query.get(name) ?? String(usual);
  if (/^\d{1,10}$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new Refusal(400, `"${name}" must be a whole number from 1 to ${most}.`);
}

function whole(text: string, headers: Answer['headers']): Answer {
  const bytes = Buffer.from(text);
  return { headers, length: bytes.length, body: () => bytesOf(bytes) };
}

function asHtml({ name, folder, size, leftOut }: Listed): string {
  if (leftOut) return `<li class="refused"><span>${escapeHtml(name)}</span> <span>Left out: ${leftOut}.</span></li>`;
  return `<li><a href="./${escapeHtml(encodeURIComponent(name))}${folder ? '/' : ''}">${escapeHtml(name)}${folder ? '/' : ''}</a> <span>${size === undefined ? '' : formatSize(size)}</span></li>`;
}

/** A folder as a page; with `?json`, as one streamed array; with `?json&page=N`, as a page of JSON. */
export async function listingAnswer(
  { query, request }: Exchange,
  tree: SharedTree,
  folder: SharedNode,
): Promise<Answer> {
  const names = await tree.names(folder);
  async function describe(start: number, count: number): Promise<Listed[]> {
    const nodes = await tree.children(folder, names.slice(start, start + count));
    return nodes.flatMap(({ name, disk, leftOut }) => {
      if (!disk) return [];
      const { stats } = disk;
      const size = stats.isFile() ? stats.size : undefined;
      return { name, folder: stats.isDirectory(), size, modified: stats.mtime.toISOString(), leftOut };
    });
  }

  async function* everything(): Bytes {
    let lead = '[';
    for (let start = 0; start < names.length; start += MOST_PER_PAGE) {
      const listed = await describe(start, MOST_PER_PAGE);
      if (listed.length === 0) continue;
      yield Buffer.from(lead + JSON.stringify(listed).slice(1, -1));
      lead = ',';
    }
    yield Buffer.from(lead === '[' ? '[]\n' : ']\n');
  }

  const json = query.has('json') || /^application\/json/.test(request.headers.accept ?? '');
  if (json && !query.has('page') && !query.has('limit')) return { headers: JSON_HEADERS, body: everything };
  const limit = bounded(query, 'limit', MOST_PER_PAGE, MOST_PER_PAGE);
  const pages = Math.max(1, Math.ceil(names.length / limit));
  const page = bounded(query, 'page', 1, pages);
  const entries = await describe((page - 1) * limit, limit);
  const next = page < pages ? `?${json ? 'json&' : ''}page=${page + 1}&limit=${limit}` : undefined;
  if (json)
    return whole(`${JSON.stringify({ entries, page, pages })}\n`, {
      ...JSON_HEADERS,
      link: next && `<${next}>; rel="next"`,
    });
  const more = next ? `<p><a href="${escapeHtml(next)}">Next page</a></p>` : '';
  return whole(
    htmlPage(
      folder.name,
      `<p><a href="?zip">Download all as a zip</a></p><ul>${entries.map(asHtml).join('')}</ul>${more}`,
    ),
    { ...pageHeaders(), vary: 'Accept' },
  );
}
