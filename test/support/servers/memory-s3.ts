import { createHash, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { rangeAsked, scripted } from './scripted';

export const md5 = (data) => createHash('md5').update(data).digest('hex');

export const element = (name, fields) =>
  `<${name}>${Object.entries(fields)
    .flatMap(([field, values]) => [values].flat().map((value) => `<${field}>${value}</${field}>`))
    .join('')}</${name}>`;

function operationOf(method, query, key) {
  if (query.has('session')) return 'session';
  if (query.has('uploadId')) return { PUT: 'part', POST: 'complete', GET: 'listParts', DELETE: 'abort' }[method];
  if (method === 'GET') return key ? 'get' : 'list';
  return { HEAD: 'head', PUT: 'put', POST: 'create', DELETE: 'delete' }[method];
}

/**
 * One bucket in memory, for what other stores do and Ceph does not. `quirk(call)` sees each request first, and may
 * answer it with `call.reply` or `call.refuse`, or change `call.body`. `call.usual()` does what a sound store would.
 */
export async function memoryS3(quirk = () => {}, initial = {}) {
  const stored = (data, metadata = {}, etag = md5(data)) => ({ data: Buffer.from(data), metadata, etag });
  const objects = new Map(Object.entries(initial).map(([key, data]) => [key, stored(data)]));
  const [uploads, calls] = [new Map(), []];

  function usual({ operation, key, query, headers, body, request, reply, refuse }) {
    const [object, upload] = [objects.get(key), uploads.get(query.get('uploadId'))];
    const metadata = Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-amz-meta-')));
    if (query.has('uploadId') && !upload) return refuse(404, 'NoSuchUpload');
    if (!object && (headers['if-match'] || operation === 'head' || operation === 'get'))
      return refuse(404, 'NoSuchKey');
    if (object && (headers['if-none-match'] || (headers['if-match'] ?? `"${object.etag}"`) !== `"${object.etag}"`))
      return refuse(412, 'PreconditionFailed');
    switch (operation) {
      case 'head':
      case 'get': {
        const { data, etag } = object;
        const range = rangeAsked(request, data.length);
        const about = { etag: `"${etag}"`, ...object.metadata };
        if (!range) return reply(200, data, about);
        const stated = `bytes ${range.start}-${range.end - 1}/${data.length}`;
        return reply(206, data.subarray(range.start, range.end), { ...about, 'content-range': stated });
      }
      case 'list': {
        const listed = [...objects].filter(([name]) => name.startsWith(query.get('prefix') ?? '')).sort();
        const contents = listed.map(([Key, { data, etag }]) =>
          element('Contents', { Key, Size: data.length, ETag: etag }),
        );
        return reply(200, `<ListBucketResult><IsTruncated>false</IsTruncated>${contents.join('')}</ListBucketResult>`);
      }
      case 'put':
        objects.set(key, stored(body, metadata));
        return reply(200, '', { etag: `"${md5(body)}"` });
      case 'create': {
        const UploadId = randomUUID();
        uploads.set(UploadId, { metadata, parts: new Map() });
        return reply(200, element('InitiateMultipartUploadResult', { UploadId }));
      }
      case 'part':
        upload.parts.set(query.get('partNumber'), body);
        return reply(200, '', { etag: `"${md5(body)}"` });
      case 'listParts': {
        const parts = [...upload.parts].map(([PartNumber, data]) =>
          element('Part', { PartNumber, ETag: md5(data), Size: data.length }),
        );
        return reply(200, `<ListPartsResult><IsTruncated>false</IsTruncated>${parts.join('')}</ListPartsResult>`);
      }
      case 'complete': {
        const parts = [...String(body).matchAll(/<PartNumber>(\d+)/g)].map(([, number]) => upload.parts.get(number));
        const data = Buffer.concat(parts);
        objects.set(key, stored(data, upload.metadata, `${md5(data)}-${parts.length}`));
        uploads.delete(query.get('uploadId'));
        return reply(200, element('CompleteMultipartUploadResult', { Key: key, ETag: objects.get(key).etag }));
      }
      case 'abort':
        uploads.delete(query.get('uploadId'));
        return reply(204);
      default:
        objects.delete(key);
        return reply(204);
    }
  }

  const server = await scripted(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url, 'http://127.0.0.1');
    const key = decodeURIComponent(pathname.split('/').slice(2).join('/'));
    const { headers, method } = request;
    const [, accessKey, region] = /Credential=([^/]+)\/\d+\/([^/]+)/.exec(headers.authorization) ?? [];
    let answered = false;
    const call = {
      ...{ request, headers, query, key, accessKey, region },
      operation: operationOf(method, query, key),
      body: await buffer(request),
      /** A header set to null is left out. */
      reply(status, body = '', more = {}) {
        answered = true;
        const all = Object.entries({ 'content-length': Buffer.byteLength(body), ...more });
        response.writeHead(status, Object.fromEntries(all.filter(([, value]) => value !== null))).end(body);
      },
      refuse: (status, Code, Message = 'No.', more = {}) =>
        call.reply(status, element('Error', { Code, Message }), more),
      usual: (changes) => usual({ ...call, ...changes }),
      /** Acts on the request, and breaks the connection in place of the reply. */
      loseReply() {
        answered = true;
        const cut = () => response.destroy();
        call.usual({ reply: cut, refuse: cut });
      },
    };
    calls.push(call);
    await quirk(call);
    if (!answered) call.usual();
  });

  return {
    ...server,
    objects,
    uploads,
    env: { AWS_ENDPOINT_URL: server.origin, AWS_ACCESS_KEY_ID: 'KEY', AWS_SECRET_ACCESS_KEY: 'not-a-real-secret' },
    calls: (operation) => calls.filter((call) => operation === undefined || call.operation === operation),
    digest: (key) => objects.has(key) && md5(objects.get(key).data),
  };
}
