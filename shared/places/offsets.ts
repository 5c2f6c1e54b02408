import { place } from '../describe/part';
import { TO_A_URL } from '../describe/sections';
import { displayUrl } from '../urls';
import { LINK, WEB_LINK } from './http';
import { UPLOAD } from './usual';
import { FORM_FIELDS, UPLOAD_HEADERS, UPLOAD_STYLE } from './web-upload';

export const offsets = place({
  kind: 'offsets',
  label: 'A server that chooses the offsets',
  address: WEB_LINK,
  section: TO_A_URL,
  switches: [
    { type: 'toggle', flag: '--upload offsets', label: 'Server-chosen offsets (resumes)', menu: UPLOAD_STYLE },
  ],
  options: { url: LINK, headers: UPLOAD_HEADERS, fields: FORM_FIELDS },
  destination: ({ url }) => ({ ...UPLOAD, place: displayUrl(url), needsLength: true, needsRanges: true }),
});
