import { place } from '../describe/part';
import { TO_A_URL } from '../describe/sections';
import { displayUrl } from '../urls';
import { LINK, WEB_LINK } from './http';
import { UPLOAD_IN_PARTS } from './usual';
import { UPLOAD_HEADERS, UPLOAD_STYLE } from './web-upload';

export const tus = place({
  kind: 'tus',
  label: 'A tus server',
  address: WEB_LINK,
  section: TO_A_URL,
  switches: [{ type: 'toggle', flag: '--upload tus', label: 'tus (resumes)', menu: UPLOAD_STYLE }],
  options: { url: LINK, headers: UPLOAD_HEADERS },
  destination: ({ url }) => ({ ...UPLOAD_IN_PARTS, place: displayUrl(url) }),
});
