import { readOptions, type Syntax } from './options';
import { type Download, FORM_TYPE, outputName, Request, refuse } from './request';

const WGET: Syntax = {
  short: 'ccontinue Ntimestamping Ooutput-document qquiet Sserver-response ttries Ttimeout Uuser-agent vverbose',
  harmless: `auth-no-challenge content-disposition continue keep-session-cookies limit-rate= no-check-certificate
    no-clobber no-verbose progress= quiet retry-connrefused server-response show-progress timeout= timestamping tries=
    trust-server-names verbose waitretry=`,
};
const TWO_LETTERS = new Map([
  ['-nv', '--no-verbose'],
  ['-nc', '--no-clobber'],
]);

export function readWget(words: string[]): Download[] {
  const request = new Request();
  let [user, password, output] = ['', '', ''];
  const setUser = (value: string) => (user = value);
  const setPassword = (value: string) => (password = value);
  const setBody = (value: string) => {
    request.body = value;
    request.fallback('Content-Type', FORM_TYPE);
  };
  const urls = readOptions(
    words.map((word) => TWO_LETTERS.get(word) ?? word),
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
      'output-document': (path) => (output = path),
    },
  );
  if (urls.length === 0) refuse('it has no http:// or https:// link');
  if (urls.length > 1 && output) refuse('its option -O joins several files into one');
  if (user) request.user = `${user}:${password}`;
  return urls.map((url) => request.download(url, outputName(output)));
}
