import { expect, test } from 'vitest';
import { parseLinks } from '../../../shared/job/pasted';

const url = 'http://h.test/a';
const firefox = { 'User-Agent': 'Gecko Firefox/99.0' };

test.each([
  [`curl ${url} -u key`, { url: 'http://key:@h.test/a' }],
  [`curl ${url} -H junk --http2.0 --path-as-is --retry $N -w "$FORMAT" &> log`, {}],
  [`curl ${url} -H 'If-Match: "1"' -H 'Origin: a' -H 'Origin: b'`, { headers: { Origin: 'b' } }],
  [`curl ${url} -X PUT -H 'If-Match: "1"'`, { method: 'PUT', headers: { 'If-Match': '"1"' } }],
  [`curl ${url} -H 'Accept:' -A ''`, { headers: { Accept: '', 'User-Agent': '' } }],
  [`curl ${url} -o "$HOME/b.zip"`, { saveAs: 'b.zip' }],
  [`curl ${url} -o "b-$(date +%F).zip"`, {}],
  [`curl ${url} -o 'b$c.zip'`, { saveAs: 'b$c.zip' }],
  [`curl ${url} -o C:\\Users\\ann\\b.zip`, { saveAs: 'b.zip' }],
  [`curl ${url} -O b.zip`, { saveAs: 'b.zip' }],
  [`curl ${url} -o ..`, {}],
  [`sudo curl -s ${url} | jq .`, {}],
  [`curl '${url}' ^\n -A x\n\n -e y`, { headers: { 'User-Agent': 'x', Referer: 'y' } }],
  [`curl "${url}/Outer$Inner?ctl$page=1"`, { url: `${url}/Outer$Inner?ctl$page=1` }],
  [`curl "${url}" -b "$Version=1; ga=1$o1; h=$2y$10$Ab"`, { headers: { Cookie: '$Version=1; ga=1$o1; h=$2y$10$Ab' } }],
  [`curl "${url}" -H "X-Key: {""$type"":1}"`, { headers: { 'X-Key': '{"$type":1}' } }],
  [`curl '${url}?month=[2020-01]'`, { url: `${url}?month=[2020-01]` }],
  [`curl '${url}?f=a{b,c}' -H 'User-Agent: ${firefox['User-Agent']}'`, { url: `${url}?f=a{b,c}`, headers: firefox }],
  [`!wget --no-cookies -P data ${url}`, { saveAs: 'data/a' }],
  [`wget "${url}" -OutFile b`, { saveAs: 'b' }],
  [`${url}\n http-proxy=http://p:1\n https-proxy=http://q:1\n all-proxy=http://r:1`, { proxy: 'http://p:1' }],
])('%s is one download', (text, link) => {
  expect(parseLinks(text)).toEqual([{ kind: 'http', url, ...link }]);
});

test.each([
  [`curl ${url} -u a:b b.zip`, 'stray word'],
  [`curl ${url}/../b --path-as-is`, '--path-as-is'],
  [`curl ${url} | jq .items`, 'pipe'],
  [`curl "${url}/v$version"`, '$variable'],
  [`curl ${url} -b "sid=$SID"`, '$SID'],
  [`curl ${url} --header="Authorization: Bearer $token"`, '$variable'],
  [`${url}\tb.zip`, 'Line 1 has more than links'],
  [`${url}\n${url} --referer=r`, 'Line 2 has more than links'],
  [`${url} out=b`, 'Line 1 has more than links'],
])('%s is refused', (text, cause) => {
  expect(() => parseLinks(text)).toThrow(cause);
});
