import type { Option } from '../describe/option';
import { type Address, place } from '../describe/part';
import { MIRRORING } from '../describe/sections';
import { baseName } from '../names';
import { bareUrl, displayUrl, shownNameInUrl } from '../urls';
import { HEADERS } from './http';
import { REQUEST_OPTIONS } from './http-request';
import { DOWNLOAD, STORED } from './usual';

const PATH_OR_LINK: Address<{ url?: string; path?: string }> = {
  written: 'a local or linked Metalink',
  // By itself, no address means one.
  exactly: [],
  read: (text) => (/^https?:/i.test(text) ? { url: text } : { path: text }),
  write: ({ url, path }) => url ?? path ?? '',
};

export const AS_METALINK = {
  type: 'toggle',
  flag: '--metalink',
  excludes: ['--no-metalink'],
  help: 'fetch the files that the source lists; the default for one .meta4 or .metalink file that goes to a local folder/',
  label: 'Read the source as a Metalink',
  section: MIRRORING,
} as const satisfies Option;

export const isMetalinkName = (name: string) => /\.(meta4|metalink)$/i.test(name);

/** Whether a plain file or link is named as a Metalink is. */
export function looksLikeMetalink(source: { kind: string; path?: unknown; url?: unknown }): boolean {
  if (source.kind === 'file') return isMetalinkName(String(source.path));
  return source.kind === 'http' && isMetalinkName(bareUrl(String(source.url)));
}

/** The same file or link, to be read as a Metalink. Undefined if it is neither, or says what only a download can. */
export function asMetalink<Source extends { kind: string }>(source: Source) {
  const fits = Object.entries(source).every(([key, value]) => key === 'kind' || key in metalink.options || !value);
  return fits && ['file', 'http'].includes(source.kind) ? { ...source, kind: metalink.kind } : undefined;
}

export const metalink = place({
  kind: 'metalink',
  label: 'The files of a Metalink',
  address: PATH_OR_LINK,
  switches: [AS_METALINK],
  options: {
    url: { type: 'link' },
    path: { type: 'localPath', holdsData: true },
    headers: HEADERS,
    proxy: REQUEST_OPTIONS.proxy,
    cookies: REQUEST_OPTIONS.cookies,
  },
  source: ({ url, path = '' }) => ({
    ...DOWNLOAD,
    flow: STORED,
    place: url ? displayUrl(url) : path,
    title: url ? (shownNameInUrl(url) ?? displayUrl(url)) : baseName(path),
    notices: ['The source is read as a Metalink: the files that it lists are fetched, and it is not copied itself.'],
  }),
});
