import type { Option } from '../describe/option';
import { type Address, place } from '../describe/part';
import { LINKS, MIRRORING } from '../describe/sections';
import { displayUrl, shownNameInUrl } from '../urls';
import { isSentOnce, REQUEST_OPTIONS } from './http-request';
import { DOWNLOAD, STORED } from './usual';

export const WEB_LINK: Address<{ url: string }> = {
  written: 'an http(s):// link',
  schemes: ['http', 'https'],
  read: (url) => ({ url }),
  write: ({ url }) => url,
};

export const LINK = { type: 'link', required: true } as const satisfies Option;

export const HEADERS = {
  type: 'headers',
  identity: false,
  always: true,
  flag: '--header',
  shortFlag: '-H',
  help: "send 'Name: value' to the job's links",
  label: 'Headers for the download',
  example: 'Authorization: Bearer TOKEN',
  section: LINKS,
} as const satisfies Option;

export const MIRRORS = {
  type: 'links',
  identity: false,
  flag: '--mirror',
  help: 'another address of the same file',
  label: 'Mirrors',
  example: 'https://mirror.example/file.iso',
  section: MIRRORING,
} as const satisfies Option;

const SENT_ONCE =
  'This request is sent once, and its reply cannot resume. If it is interrupted, only a retry sends it again.';

export const http = place({
  kind: 'http',
  label: 'A download',
  address: WEB_LINK,
  options: { url: LINK, headers: HEADERS, mirrors: MIRRORS, ...REQUEST_OPTIONS },
  source: ({ url, method, body }) => ({
    flow: { ...STORED, many: 'no' as const },
    ...DOWNLOAD,
    notices: isSentOnce({ method, body }) ? [SENT_ONCE] : undefined,
    // Of a list of thousands, only the first is ever shown.
    get place() {
      return displayUrl(url);
    },
    get title() {
      return shownNameInUrl(url) ?? displayUrl(url);
    },
  }),
});
