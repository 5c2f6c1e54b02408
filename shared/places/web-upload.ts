import type { Option } from '../describe/option';
import { type Menu, place } from '../describe/part';
import { TO_A_URL } from '../describe/sections';
import { displayUrl } from '../urls';
import { LINK, WEB_LINK } from './http';
import { UPLOAD } from './usual';

export const UPLOAD_STYLE: Menu = { label: 'Send it by', help: 'how to send' };

export const UPLOAD_HEADERS = {
  type: 'headers',
  identity: false,
  flag: '--dest-header',
  help: 'a header for the destination alone; --header then goes only to the sources',
  label: 'Headers for the upload',
  example: 'Name: value',
} as const satisfies Option;

export const FORM_FIELDS = {
  type: 'fields',
  flag: '--form',
  help: 'send NAME=VALUE before the file',
  label: 'Form fields',
  example: 'name=value',
} as const satisfies Option;

const oneRequest = (url: string) => ({ ...UPLOAD, place: displayUrl(url), resumes: false, showsWhenSent: true });

export const put = place({
  kind: 'put',
  label: 'An upload of the plain body',
  address: WEB_LINK,
  section: TO_A_URL,
  switches: [
    { type: 'toggle', flag: '--upload put', label: 'PUT (also presigned links)', menu: UPLOAD_STYLE },
    { type: 'toggle', flag: '--upload post', label: 'POST', menu: UPLOAD_STYLE, sets: { method: 'POST' } },
  ],
  options: { url: LINK, headers: UPLOAD_HEADERS, method: { type: 'choice', choices: { PUT: 'PUT', POST: 'POST' } } },
  destination: ({ url, method }) => ({
    ...oneRequest(url),
    takesMany: method === 'POST' || /^[^?#]*\/([?#]|$)/.test(url),
  }),
});

export const form = place({
  kind: 'form',
  label: 'A web form',
  address: WEB_LINK,
  section: TO_A_URL,
  switches: [{ type: 'toggle', flag: '--upload form', label: 'Web form', menu: UPLOAD_STYLE }],
  options: {
    url: LINK,
    headers: UPLOAD_HEADERS,
    fields: { ...FORM_FIELDS, turnsOn: true },
    fileField: {
      type: 'text',
      default: 'file',
      turnsOn: true,
      flag: '--form-field',
      help: 'the form field that holds the file',
      label: 'Field for the file',
    },
  },
  destination: ({ url }) => oneRequest(url),
});
