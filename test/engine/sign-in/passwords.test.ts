import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { parseChallenges } from '../../../electron/engine/common/net/sign-in/challenges';
import { parseNetrc } from '../../../electron/engine/common/net/sign-in/netrc';
import { paperWeb } from '../../support/paper-web';

const basic = (pair, encoding = 'utf8') => `Basic ${Buffer.from(pair, encoding).toString('base64')}`;
const asks = (challenge = 'Basic realm="files"') => [401, { 'www-authenticate': challenge }];
const ANN = basic('ann:right');
const NETRC = 'machine a.test login ann password right';
const guarded = ({ headers }) => (headers.authorization === ANN ? undefined : asks());
const entering = (origin, password) => ({
  signIn: async (asked) => (asked === origin ? { user: 'ann', password } : undefined),
});
async function* stream() {
  yield Buffer.from('data');
}

/** Checks Digest answers. A nonce lasts for `uses` requests, and no count may come twice. */
function digestGuard({ algorithm = 'MD5', qop = 'auth', more = '', uses = Infinity, stale = true, user = 'ann' } = {}) {
  const name = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' }[algorithm.replace('-sess', '')];
  const hash = (text) => createHash(name).update(text).digest('hex');
  const counts = new Map();
  return ({ method, path, headers }) => {
    const pairs = String(headers.authorization).matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g);
    const got = Object.fromEntries([...pairs].map(([, key, quoted, bare]) => [key, quoted ?? bare]));
    const secret = hash(`${user}:a, b:right`);
    const key = algorithm.endsWith('-sess') ? hash(`${secret}:${got.nonce}:${got.cnonce}`) : secret;
    const middle = qop ? `${got.nonce}:${got.nc}:${got.cnonce}:auth` : got.nonce;
    const isRight =
      got.response === hash(`${key}:${middle}:${hash(`${method}:${path}`)}`) &&
      got.username === (more.includes('userhash') ? hash(`${user}:a, b`) : user) &&
      got.uri === path &&
      got.opaque === 'kept';
    const used = counts.get(got.nonce);
    if (isRight && used.length < uses && !(qop && used.includes(got.nc))) return void used.push(got.nc);
    const nonce = `n${counts.size}=`;
    counts.set(nonce, []);
    const extras = [qop && `qop="${qop}"`, more, isRight && stale && 'stale=TRUE'].filter(Boolean);
    return asks(['Digest realm="a, b"', `nonce="${nonce}", opaque="kept", algorithm=${algorithm}`, ...extras].join());
  };
}

test.each([
  ['Basic realm="a \\"b\\", Digest"', [['basic', { realm: 'a "b", Digest' }]]],
  ['BASIC Realm = My Router', [['basic', { realm: 'My' }]]],
  ['Digest realm="r" nonce=YQ==,,', [['digest', { realm: 'r', nonce: 'YQ==' }]]],
  [
    ['NTLM, Basic realm=""', 'Bearer'],
    [
      ['ntlm', {}],
      ['basic', { realm: '' }],
      ['bearer', {}],
    ],
  ],
])('the challenge %j is read', (header, expected) => {
  expect(parseChallenges(header).map(({ scheme, params }) => [scheme, { ...params }])).toEqual(expected);
});

test.each([
  ['machine A.test\r\n\tlogin ann\r\n\tpassword #a\\b"c\r\n', ['a.test|ann|#a\\b"c']],
  ['machine a password "b \\"c\\"\\\\" account x login ann # password no', ['a|ann|b "c"\\']],
  ['# machine a login x\nmacdef init\nmachine b login y\n\ndefault login c password default', ['|c|default']],
  ['machine a login b password c login d password e machine f password g', ['a|b|c', 'a|d|e', 'f||g']],
  ['login stray machine', []],
])('the .netrc %j is read', (text, expected) => {
  expect(parseNetrc(text).map(({ machine, user, password }) => [machine, user, password].join('|'))).toEqual(expected);
});

describe('Digest', () => {
  test.each([
    {},
    { qop: '' },
    { qop: 'auth-int, auth' },
    { algorithm: 'MD5-sess' },
    { algorithm: 'SHA-256', more: 'userhash=true' },
    { algorithm: 'SHA-512-256-sess' },
    { user: 'zoë' },
  ])('with %j takes one challenge for a whole list', async (options) => {
    const web = paperWeb(digestGuard(options));
    const links = [1, 2, 3, 4].map((n) => `http://${options.user ?? 'ann'}:right@a.test/a|b?n=${n},1`);
    expect(await Promise.all(links.map((link) => web.refusal(link)))).toEqual(links.map(() => undefined));
    expect(web.sent('authorization').map((value) => String(value)[0])).toEqual([...'BDDDD']);
  });

  test.each([true, false])('goes on in parallel when each nonce works once (stale: %s)', async (stale) => {
    const site = paperWeb(digestGuard({ uses: 1, stale })).site('http://ann:right@a.test/');
    const answers = await Promise.all(Array.from({ length: 16 }, () => site.get({})));
    expect(answers.filter(({ reply }) => !reply.ok)).toEqual([]);
  });

  test('is chosen in its strongest kind, before Basic', async () => {
    const offers = [
      'Basic realm=r, Digest nonce=1',
      'Digest nonce=2, algorithm=SHA-256',
      'Digest nonce=3, algorithm=X',
    ];
    const web = paperWeb(() => asks(offers), { netrc: NETRC });
    await web.refusal('http://a.test/');
    expect(web.sent('authorization').filter(Boolean)).toEqual([expect.stringContaining('nonce="2"')]);
  });

  test('takes the next nonce that a reply names', async () => {
    const web = paperWeb(({ headers }) =>
      headers.authorization.startsWith('Basic')
        ? asks('Digest nonce=1')
        : [200, { 'authentication-info': 'nextnonce="2"' }],
    );
    for (const path of 'ab') await web.refusal(`http://ann:right@a.test/${path}`);
    expect(web.sent('authorization')[2]).toContain('nonce="2"');
  });

  test('is reached on a device that takes Basic for a bad request', async () => {
    const guard = digestGuard();
    const web = paperWeb((each) => (each.headers.authorization === ANN ? [400] : guard(each)));
    expect(await web.refusal('http://ann:right@a.test/')).toBeUndefined();
  });

  test('gives up on a server that calls every nonce stale', async () => {
    const web = paperWeb(() => asks(`Digest nonce=${web.requests.length}, stale=true`));
    expect([(await web.refusal('http://ann:right@a.test/')).code, web.requests.length]).toEqual(['link-dead', 8]);
  });
});

test.each([
  ['zoë:p%40ss%', basic('zoë:p@ss%'), 1],
  ['zo%EB:right', basic('zoë:right', 'latin1'), 2],
  ['token', basic('token:'), 1],
])('%s@ in a link signs in by Basic', async (pair, wanted, tries) => {
  const web = paperWeb(({ headers }) => (headers.authorization === wanted ? undefined : asks()));
  for (const path of 'ab') expect(await web.refusal(`http://${pair}@a.test/${path}`)).toBeUndefined();
  expect(web.requests).toHaveLength(tries + 1);
});

test('the link comes first, then what was entered, then .netrc', async () => {
  const web = paperWeb(guarded, { netrc: NETRC, network: entering('https://a.test', 'entered') });
  for (const path of 'ab') expect(await web.refusal(`https://ann:linked@a.test/${path}`)).toBeUndefined();
  expect(web.sent('authorization')).toEqual([basic('ann:linked'), basic('ann:entered'), ANN, ANN]);
});

test("neither a link's password nor an entered one is shown to another origin, or lent to another link", async () => {
  const answer = ({ href }) => (href === 'http://a.test/' ? [302, { location: 'http://a.test:81/' }] : asks());
  const web = paperWeb(answer, { network: entering('http://a.test', 'entered') });
  const { advice } = await web.refusal('http://ann:right@a.test/');
  await web.refusal('http://a.test/');
  expect(web.sent('authorization')).toEqual([ANN, undefined, undefined, undefined]);
  expect(advice[0]).toEqual({ code: 'sign-in', job: 'test', origin: 'http://a.test:81' });
});

describe('.netrc', () => {
  const hidden = (status) => (request) => guarded(request) && [status];

  test.each([
    ['goes at once over https', 'https://a.test/', hidden(200), [ANN]],
    ['waits to be asked over http', 'http://a.test/', guarded, [undefined, ANN]],
    ['answers a bare 401', 'http://a.test/', hidden(401), [undefined, ANN]],
    ['answers a 404', 'http://a.test/', hidden(404), [undefined, ANN]],
    ['stays out of a signed address', 'https://a.test/?X-Amz-Signature=1', hidden(200), [undefined]],
    [
      'is withdrawn where it does harm',
      'https://a.test/',
      (each) => (!guarded(each) && [400]) || undefined,
      [ANN, undefined],
    ],
    ['gives the password of the name in a link', 'http://bob@a.test/', hidden(200), [basic('bob:his')]],
    ['gives default only when asked', 'https://b.test/', () => asks(), [undefined, basic('any:one')]],
  ])('%s', async (_what, link, answer, sent) => {
    const web = paperWeb(answer, { netrc: `${NETRC} login bob password his default login any password one` });
    await web.refusal(link);
    expect(web.sent('authorization')).toEqual(sent);
  });

  test('gives each host of a chain its own entry, and default to none of them', async () => {
    const hops = { 'http://data.test/': 'http://a.test/', 'http://a.test/': 'http://b.test/' };
    const answer = (request) =>
      (request.href !== 'http://data.test/' && guarded(request)) || [302, { location: hops[request.href] }];
    const web = paperWeb(answer, { netrc: `${NETRC}\ndefault login any password one` });
    await web.refusal('http://data.test/');
    expect(web.sent('authorization')).toEqual([undefined, undefined, ANN, undefined]);
  });

  test('that is outdated is tried once, and a public file comes with a warning', async () => {
    const web = paperWeb(({ headers }) => headers.authorization && asks(), { netrc: NETRC });
    for (const path of 'ab') expect(await web.refusal(`https://a.test/${path}`)).toBeUndefined();
    expect(web.sent('authorization')).toEqual([ANN, undefined, undefined]);
    expect(web.log).toEqual([expect.stringContaining('did not take the password')]);
  });

  test('yields to an Authorization header', async () => {
    const web = paperWeb(guarded, { netrc: NETRC });
    const error = await web.refusal('https://a.test/', { headers: { Authorization: 'Bearer old' } });
    expect(web.sent('authorization')).toEqual(['Bearer old']);
    expect(error.message).toContain('refused the Authorization header');
  });
});

describe('a wrong password', () => {
  const list = (web, prefix) => Promise.all([1, 2, 3, 4, 5].map((n) => web.refusal(`http://${prefix}a.test/${n}`)));

  test.each([
    ['Basic', 'ann:wrong@', guarded, 'in the link'],
    ['Digest', 'ann:wrong@', digestGuard(), 'in the link'],
    ['Basic', '', guarded, 'in .netrc'],
  ])('is tried once by %s for a list of links with "%s"', async (scheme, prefix, answer, source) => {
    const web = paperWeb(answer, { netrc: prefix ? '' : NETRC.replace('right', 'wrong') });
    for (const error of await list(web, prefix)) {
      expect(error.message).toContain(`password ${source} is wrong`);
      expect([error.code, ...error.advice.map(({ code }) => code)]).toEqual(['link-dead', 'sign-in', 'replace-link']);
    }
    expect(web.sent('authorization').filter((value) => value?.startsWith(scheme))).toHaveLength(1);
  });

  test('for one file or one realm does not cost the others', async () => {
    const web = paperWeb((each) => ({ '/1': asks('Basic realm=other'), '/3': asks() })[each.path] ?? guarded(each));
    expect((await list(web, 'ann:right@')).map(Boolean)).toEqual([true, false, true, false, false]);
  });
});

test.each([
  ['Basic realm="x"', '', 'none was given', true],
  ['Basic realm="x"', 'ann@', 'the link has only a name', true],
  [['Negotiate', 'NTLM'], 'ann:right@', 'by Negotiate (Kerberos) or NTLM', false],
  ['Bearer error="invalid_token"', '', 'by a Bearer token', false],
  ['Digest nonce=1, qop="auth-int"', '', 'a kind of Digest', false],
  ['', '', 'may have expired', false],
])('a final 401 with %j for "%s" says: %s', async (challenge, prefix, words, isCurable) => {
  const { message, advice } = await paperWeb(() => asks(challenge)).refusal(`http://${prefix}a.test/`);
  expect(message).toContain(words);
  expect(advice[0].code).toBe(isCurable ? 'sign-in' : 'replace-link');
});

describe('an upload', () => {
  const puts = (web) => web.requests.filter(({ method }) => method === 'PUT');

  test.each([
    [stream, 200, 2],
    [stream(), 401, 1],
  ])('is sent again after a 401 only if it can be (%#)', async (body, status, count) => {
    const web = paperWeb(digestGuard());
    const reply = await web.site('http://ann:right@a.test/').send({ method: 'PUT', body });
    expect([reply.status, puts(web).map((put) => put.body)]).toEqual([status, Array(count).fill('data')]);
  });

  test.each([
    ['nonces work once', digestGuard({ uses: 1 })],
    [
      'anyone may read',
      (
        (guard) => (each) =>
          each.method === 'HEAD' ? undefined : guard(each)
      )(digestGuard()),
    ],
    ['only a PUT is asked for a password', (each) => (each.method === 'PUT' ? guarded(each) : [405])],
  ])('that cannot be repeated signs in first where %s', async (_what, answer) => {
    const web = paperWeb(answer, { netrc: NETRC });
    const site = web.site('http://a.test/');
    for (const _file of 'ab') {
      await site.signInFirst();
      expect((await site.send({ method: 'PUT', body: stream() })).status).toBe(200);
    }
    expect(web.requests.filter(({ body }) => body)).toHaveLength(2);
  });

  test('with no password at hand is not preceded by anything', async () => {
    const web = paperWeb();
    await web.site('http://a.test/').signInFirst();
    expect(web.requests).toEqual([]);
  });
});

test('a password that is to wait for a challenge never goes as Basic to a Digest server', async () => {
  const web = paperWeb(digestGuard());
  expect(await web.refusal('http://ann:right@a.test/a', { askFirst: true })).toBeUndefined();
  expect(web.sent('authorization')).toEqual([undefined, expect.stringMatching(/^Digest /)]);
});
