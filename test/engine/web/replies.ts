/** Raw replies for one file, as real servers get them wrong. Each character is one byte. */
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { noise } from '../../support/data';

/** It starts with a zero, so that no browser takes it for text to show. */
export const FILE = Buffer.concat([Buffer.alloc(1), noise(2999)]);
const bytes = (buffer) => buffer.toString('latin1');
const BODY = bytes(FILE);
const OK = 'HTTP/1.1 200 OK';
const TYPE = 'Content-Type: application/octet-stream';
const LENGTH = 'Content-Length: 3000';
const CHUNKED = 'Transfer-Encoding: chunked';

const reply = (lines, body = BODY, end = '\r\n') => [...lines, '', body].join(end);
const withStatus = (line) => reply([line, TYPE, LENGTH]);
const withLine = (...lines) => reply([OK, TYPE, ...lines, LENGTH]);
const framed = (...lines) => reply([OK, TYPE, ...lines]);
const chunks = (size = (hex) => hex, end = '\r\n', last = `0${end}${end}`) =>
  [BODY.slice(0, 250), BODY.slice(250)].map((part) => size(part.length.toString(16)) + end + part + end).join('') +
  last;
const chunked = (body = chunks(), lines = [CHUNKED]) => reply([OK, TYPE, ...lines], body);
const encoded = (body, ...codings) =>
  reply(
    [OK, TYPE, ...codings.map((coding) => `Content-Encoding: ${coding}`), `Content-Length: ${body.length}`],
    bytes(body),
  );
const rawBlock = Buffer.alloc(3);
rawBlock.writeUIntLE((FILE.length << 3) | 1, 0, 3);
const zstd = Buffer.concat([Buffer.from('28b52ffd0058', 'hex'), rawBlock, FILE]);
const each = (what, values, make) =>
  values.map((value) => [`${what} ${JSON.stringify(value).slice(0, 70)}`, make(value)]);

const STATUS_LINES = [
  OK,
  'HTTP/1.0 200 OK',
  'HTTP/1.1 200',
  'HTTP/1.1 200 ',
  'HTTP/1.1  200  OK',
  'HTTP/1.1 200 Alles in Ordnung \xfc',
  'HTTP/1.1 200 OK\x01',
  'http/1.1 200 ok',
  'HTTP/1.2 200 OK',
  'HTTP/2 200',
  'HTTP/2.0 200 OK',
  'HTTP/1 200 OK',
  'HTTP 200 OK',
  'HTTP/1.1\t200\tOK',
  'HTTP/1.1 200OK',
  'HTTP/1.1 203 Cached',
  'HTTP/1.1 OK',
  'ICY 200 OK',
];
const ODD_LINES = [
  'X-Folded: a,\r\n b',
  'X-Folded: a,\n\tb',
  'X-Folded:\r\n a',
  'X-Spaced : a',
  'Access Control Origin: *',
  'X-(Brackets): a',
  'X/Slash: a',
  'X-Caf\xe9: a',
  'no colon here',
  'HTTP/1.1 200 OK',
  ': no name',
  'X-Empty:',
  'X-Tight:a',
  'X-Control: a\x01b\x7f',
  'X-Latin: caf\xe9',
  'X-Return: a\rb',
  'X-Bare: a\nX-Other: b',
  'Set-Cookie: =',
  'Date: yesterday',
  'Last-Modified: 0',
  'ETag: unquoted',
  'Connection: Keep-Alive, close',
  'Connection: Upgrade\r\nUpgrade: h2,h2c',
  'Keep-Alive: timeout=0',
  'Accept-Ranges: 0-3000',
  'Content-Disposition: attachment;',
  'Content-Range: bytes 0-2999/3000',
  'Content-Range: nonsense',
  'Content-Encoding: identity',
  'Content-Encoding: UTF-8',
  'Content-Encoding:',
  'Transfer-Encoding: identity',
  'Transfer-Encoding: binary',
  'Location: /elsewhere',
  LENGTH,
];
const HUGE = [
  `X-Tags: ${'tag '.repeat(20_000)}`,
  Array.from({ length: 2000 }, (_, n) => `X-Number-${n}: ${n}`).join('\r\n'),
];
const LENGTHS = [
  '3000, 3000',
  '0003000',
  '3000   ',
  '\t3000',
  '+3000',
  '3000.0',
  '3000 bytes',
  '3000;',
  '',
  'unknown',
  '-1',
];
const INTERIM = [
  'HTTP/1.1 100 Continue\r\n\r\n',
  'HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n',
  'HTTP/1.1 102 Busy\n\n',
];

/** Sluice fetches each of these. */
export const WHOLE = [
  ...each('the status line', STATUS_LINES, withStatus),
  ...each(
    'before the head',
    ['\r\n', '\n\n', ' ', '\xef\xbb\xbf', ...INTERIM, INTERIM.join('')],
    (text) => text + withStatus(OK),
  ),
  ...each('the line', [...ODD_LINES, ...HUGE], withLine),
  ...each('lines end in', ['\n', '\r\r\n'], (end) => reply([OK, TYPE, LENGTH], BODY, end)),
  ...each('the head ends in', ['\n\r\n', '\r\n\n'], (end) => `${OK}\r\n${LENGTH}${end}${BODY}`),
  ...each('the length', LENGTHS, (length) => framed(`Content-Length: ${length}`)),
  ...each('the length as', ['content-length:3000', 'Content-Length : 3000', 'Content-Length:\r\n 3000'], framed),
  ...each(
    'after the length',
    ['\r\n', '\0', '<html>Footer</html>', withStatus('HTTP/1.1 404 Gone')],
    (more) => withStatus(OK) + more,
  ),
  ['no length', framed()],
  ...each('a total that is one short, under', [[LENGTH], [CHUNKED]], ([framing]) =>
    reply([OK, TYPE, 'ETag: "a"', 'Content-Range: bytes 0-2999/2999', framing], framing === LENGTH ? BODY : chunks()),
  ),
  ['no headers', reply(['HTTP/1.0 200 OK'])],
  ['a first line that is indented', reply([OK, ` ${TYPE}`, LENGTH])],
  ['a 206 with all of the file', reply(['HTTP/1.1 206 Partial', TYPE, 'Content-Range: bytes 0-2999/3000', LENGTH])],
  ...each(
    'chunks under',
    [
      [CHUNKED],
      ['Transfer-Encoding: Chunked'],
      ['Transfer-Encoding: identity, chunked'],
      [CHUNKED, CHUNKED],
      [CHUNKED, LENGTH],
      [LENGTH, CHUNKED],
      ['Content-Length: 0', CHUNKED],
    ],
    (lines) => chunked(chunks(), lines),
  ),
  ['chunks under HTTP/1.0', reply(['HTTP/1.0 200 OK', TYPE, CHUNKED], chunks())],
  ['no chunks under HTTP/1.0, which claims them', reply(['HTTP/1.0 200 OK', TYPE, CHUNKED])],
  ...each('a chunk size with', ['  ', '\t', ';a=b', ' ; a="b c"', ';'], (more) => chunked(chunks((hex) => hex + more))),
  ['chunk sizes with zeros', chunked(chunks((hex) => hex.toUpperCase().padStart(16, '0')))],
  ['chunk lines that end in LF', chunked(chunks(undefined, '\n'))],
  ...each(
    'the last chunk',
    [
      '000\r\n\r\n',
      '0\r\n',
      '0\r\nX-Sum: 1\r\n\r\n',
      '0\r\nodd trailer\r\n\r\n',
      `0\r\n${LENGTH}\r\n\r\n`,
      '0\r\n\r\n0\r\n\r\n',
    ],
    (last) => chunked(chunks(undefined, undefined, last)),
  ),
  ...each('gzip as', ['gzip', 'GZIP', 'x-gzip', 'gzip, identity'], (name) => encoded(gzipSync(FILE), name)),
  ...each('after the gzip', ['\0\0', '\n'], (more) =>
    encoded(Buffer.concat([gzipSync(FILE), Buffer.from(more)]), 'gzip'),
  ),
  ['gzip with no trailer', encoded(gzipSync(FILE).subarray(0, -8), 'gzip')],
  ['a gzip header before zlib data', encoded(Buffer.concat([gzipSync('').subarray(0, 8), deflateSync(FILE)]), 'gzip')],
  ['gzip twice, in one line', encoded(gzipSync(gzipSync(FILE)), 'gzip,gzip')],
  ['gzip and then Brotli, in two lines', encoded(brotliCompressSync(gzipSync(FILE)), 'gzip', 'br')],
  ['Deflate', encoded(deflateSync(FILE), 'deflate')],
  ['bare Deflate', encoded(deflateRawSync(FILE), 'deflate')],
  ['Deflate that is called gzip', encoded(deflateSync(FILE), 'gzip')],
  ['gzip that is called Deflate', encoded(gzipSync(FILE), 'deflate')],
  ['a line break after Deflate', encoded(Buffer.concat([deflateSync(FILE), Buffer.from('\r\n')]), 'deflate')],
  ['gzip with an empty member last', encoded(Buffer.concat([gzipSync(FILE), gzipSync('')]), 'gzip')],
  ['Brotli', encoded(brotliCompressSync(FILE), 'br')],
  ['zstd', encoded(zstd, 'zstd')],
  ...fc
    .sample(
      fc.tuple(
        fc.constantFrom('', ...INTERIM),
        fc.constantFrom(...STATUS_LINES.slice(2, 7)),
        fc.shuffledSubarray(ODD_LINES.slice(0, 20), { maxLength: 4 }),
        fc.constantFrom('\n', '\r\n'),
        fc.constantFrom([[LENGTH], `${BODY}more`], [[], BODY], [[CHUNKED], chunks((hex) => `${hex} `)]),
      ),
      { seed: 16, numRuns: 20 },
    )
    .map(([before, status, odd, end, [framing, body]], n) => [
      `mixture ${n}`,
      before + reply([status, TYPE, ...odd, ...framing], body, end),
    ]),
];

/** Sluice refuses each of these at once, in these words. */
export const UNREADABLE = [
  ['two lengths', framed(LENGTH, 'Content-Length: 2000'), 'lengths that contradict each other'],
  ['two lengths in a line', framed('Content-Length: 2000, 3000'), 'lengths that contradict each other'],
  ['no head', BODY, 'cannot be read'],
  ['a few words', 'Error', 'does not start with an HTTP status line'],
  ['no status', withStatus('HTTP/1.1 Not Found'), 'has no status code'],
  ['a TLS alert', '\x15\x03\x03\0\x02\x02\x50', 'looks like TLS'],
  ['SSH', 'SSH-2.0-OpenSSH_9.2\r\n', 'SSH server'],
  ['FTP', '220 Ready for a new user\r\n', 'FTP or mail server'],
  ['endless headers', withLine(`X-Long: ${'a'.repeat(300_000)}`), 'more than 256 KB of headers'],
  ['chunks that are none', chunked(`plain\r\n${BODY}`), 'no size where a chunk should start'],
  ['a chunk that is too long', chunked(`10\r\n${BODY}\r\n0\r\n\r\n`), 'not as long as it says'],
  ['gzip that is none', encoded(FILE, 'gzip'), 'cannot be unpacked'],
];

/** Sluice refuses these whatever the others make of them, since what they would save is not the file. */
export const WRONG = [
  ['a body that is cut', withStatus(OK).slice(0, -1), 'broke before the end'],
  ['chunks with no last one', chunked(chunks(undefined, undefined, '')), 'broke before the end'],
  ['a head that is cut', `${OK}\r\n${TYPE}\r\n`, 'broke before the end'],
  ['chunks under HTTP/1.0 that are cut in a size', reply(['HTTP/1.0 200 OK', CHUNKED], 'fa'), 'broke before the end'],
  ...Object.entries({ deflate: deflateSync, br: brotliCompressSync }).map(([coding, pack]) => [
    `two streams of ${coding}`,
    encoded(Buffer.concat([pack(FILE.subarray(0, 999)), pack(FILE.subarray(999))]), coding),
    'more follows its end mark',
  ]),
  ['gzip that is cut', encoded(gzipSync(FILE).subarray(0, 2000), 'gzip'), 'cannot be unpacked'],
  ['gzip that lacks its last byte of data', encoded(gzipSync(FILE).subarray(0, -9), 'gzip'), 'cannot be unpacked'],
  ['gzip with a wrong checksum', encoded(gzipSync(FILE).fill(1, gzipSync(FILE).length - 8), 'gzip'), 'checksum'],
  [
    'gzip for the transfer',
    reply([OK, TYPE, 'Transfer-Encoding: gzip'], bytes(gzipSync(FILE))),
    'transfer coding "gzip"',
  ],
];

export const PLAIN = withStatus(OK);
