import mime from 'mime';
import { SluiceError } from '../../../../shared/errors';
import { safeFileName } from '../../../../shared/names';
import { nameInUrl } from '../../../../shared/urls';
import type { Bytes, Entry, Item, Stage } from '../../common/contracts';
import { type BodyPart, boundaryOf, MultipartReader } from '../../common/formats/multipart';
import { dispositionName } from '../../common/net/file-names';
import { lookAhead } from '../../common/stream/chunks';
import { expandItems, memberKeys } from '../../common/stream/entries';

const MAX_PARTS = 999_999;

/** Decodes text piece by piece. `usable` says how much of what has come can be decoded without what follows. */
async function* decodedText(
  body: Bytes,
  usable: (text: string) => number,
  decode: (text: string) => Buffer,
  clean = (text: string) => text,
): Bytes {
  let text = '';
  for await (const chunk of body) {
    text += clean(chunk.toString('latin1'));
    const length = usable(text);
    yield decode(text.slice(0, length));
    text = text.slice(length);
  }
  yield decode(text);
}

function contentOf({ headers, body }: BodyPart, name: string): Bytes {
  const encoding = headers['content-transfer-encoding']?.toLowerCase() ?? 'binary';
  const fault = (why: string) => new SluiceError('invalid-data', `The part ${name} ${why}.`);
  if (['binary', '8bit', '7bit'].includes(encoding)) return body;
  if (encoding === 'quoted-printable') {
    const decode = (text: string) =>
      Buffer.from(
        text.replace(/=(?:\r?\n|([\da-f]{2}))/gi, (_, hex) =>
          hex ? String.fromCharCode(Number.parseInt(hex, 16)) : '',
        ),
        'latin1',
      );
    return decodedText(body, (text) => (text.slice(-2).includes('=') ? text.lastIndexOf('=') : text.length), decode);
  }
  if (encoding !== 'base64') throw fault(`is in the encoding "${encoding}", which is not supported`);
  const decode = (text: string) => {
    // Node's decoder would pass over anything else in silence.
    if (/[^\w+/=-]|=[^=]/.test(text) || text.length % 4 === 1) throw fault('is not valid base64');
    return Buffer.from(text, 'base64');
  };
  return decodedText(
    body,
    (text) => text.length - (text.length % 4),
    decode,
    (text) => text.replace(/[ \t\r\n]+/g, ''),
  );
}

function nameOf({ headers }: BodyPart, number: number): string {
  const type = headers['content-type'] ?? 'text/plain';
  const offered =
    dispositionName(headers['content-disposition'] ?? '') ??
    dispositionName(type.replace(/;\s*name(\*?)=/i, '; filename$1='));
  const located = nameInUrl(`x://x/${headers['content-location'] ?? ''}`);
  return (
    safeFileName(offered ?? '') ??
    (located?.includes('.') ? located : `part-${String(number).padStart(6, '0')}.${mime.getExtension(type) ?? 'bin'}`)
  );
}

async function* partsOf(item: Item): AsyncIterable<Entry> {
  const stated = boundaryOf(item.contentType);
  // A saved body has no Content-Type, but starts with its boundary.
  const { start, bytes } = stated ? { start: Buffer.alloc(0), bytes: item.read() } : await lookAhead(item.read(), 4096);
  const boundary = stated ?? /^--([ -~]{0,69}[!-~])[ \t]*\r?$/m.exec(start.toString('latin1'))?.[1];
  if (!boundary)
    throw new SluiceError(
      'invalid-data',
      `${item.name} is not a multipart body: it is ${item.contentType ?? 'of no stated type'}, and has no boundary.`,
    );
  const { validator } = item;
  const keyOf = memberKeys();
  let number = 0;
  for await (const part of new MultipartReader(bytes, boundary, item.name, MAX_PARTS).parts()) {
    const name = nameOf(part, ++number);
    const made = { name, validator, contentType: part.headers['content-type'], read: () => contentOf(part, name) };
    yield { key: keyOf(name), name, validator, load: async () => made };
  }
}

export function partsStage(): Stage {
  return (input) => expandItems(input, partsOf, true);
}
