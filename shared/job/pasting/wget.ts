import { shownNameInUrl } from '../../urls';
import { readOptions, type Syntax } from './options';
import { type Download, FORM_TYPE, outputName, Request, refuse } from './request';
import type { Word } from './variables';

const WGET: Syntax = {
  short: `ccontinue Ntimestamping Ooutput-document Pdirectory-prefix qquiet Sserver-response ttries Ttimeout
    Uuser-agent vverbose 4inet4-only 6inet6-only`,
  harmless: `auth-no-challenge content-disposition continue keep-session-cookies limit-rate= no-check-certificate
    no-clobber no-verbose progress= quiet retry-connrefused server-response show-progress timeout= timestamping tries=
    trust-server-names verbose waitretry= connect-timeout= read-timeout= inet4-only inet6-only max-redirect= no-cache
    no-cookies`,
};
const TWO_LETTERS = new Map([
  ['-nv', '--no-verbose'],
  ['-nc', '--no-clobber'],
]);

export function readWget(words: Word[]): Download[] {
  const request = new Request();
  let [user, password, output, folder] = ['', '', '', ''];
  const setUser = (value: string) => (user = value);
  const setPassword = (value: string) => (password = value);
  const setBody = (value: string) => {
    request.body = value;
    request.fallback('Content-Type', FORM_TYPE);
  };
  const urls = readOptions(
    words.map((word) => ({ ...word, text: TWO_LETTERS.get(word.text) ?? word.text })),
    WGET,
    {
      header: (line) => request.headerLine(line),
      'user-agent': (value) => request.fallback('User-Agent', value),
      referer: (value) => request.fallback('Referer', value),
      user: setUser,
      'http-user': setUser,
      password: setPassword,
      'http-password': setPassword,
      'post-data': setBody,
      'body-data': setBody,
      method: (method) => (request.method = method),
      'load-cookies': (path) => (request.cookieFile = path),
      'no-proxy': () => (request.proxy = 'direct'),
      'directory-prefix': (path) => (folder = path),
      'output-document': (path) => (output = path),
    },
  );
  if (urls.length === 0) refuse('it has no http:// or https:// link');
  if (urls.length > 1 && output) refuse('its option -O joins several files into one');
  if (user) request.user = `${user}:${password}`;
  const pathOf = (url: string) => output || (folder && `${folder}/${shownNameInUrl(url) ?? 'download'}`);
  return urls.map((url) => request.download(url, outputName(pathOf(url))));
}
