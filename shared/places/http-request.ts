/** What a pasted command or a line of a list says about one link. None of it has a flag. */
import type { Options } from '../describe/option';
import { PROXY_PATTERN } from '../job/network-options';

export const REQUEST_OPTIONS = {
  /** Its name under the destination, which may start with folders. */
  saveAs: { type: 'text' },
  /** `ALGORITHM:HEX`. */
  checksum: { type: 'text' },
  /** These two take the place of the job's. */
  proxy: { type: 'link', pattern: PROXY_PATTERN, identity: false },
  cookies: { type: 'localPath', identity: false },
  /** The password in the link is sent only in answer to a challenge. */
  askFirst: { type: 'toggle', identity: false },
  /** With either, the request is sent once. */
  method: { type: 'text' },
  body: { type: 'secret', min: 0 },
} as const satisfies Options;

/** Such a download cannot resume, and is never repeated unasked. */
export const isSentOnce = ({ method, body }: { method?: string; body?: string }) =>
  Boolean(method) || body !== undefined;
