/** What Node does not tell of a certificate, read from its bytes. */

const SEQUENCE = 0x30;
const INTEGER = 0x02;
const EXTENSIONS = 0xa3;

const BASIC_CONSTRAINTS = '551d13';
/** Key usage, other names, basic and name constraints, revocation lists, policies and purposes. */
const UNDERSTOOD = /^551d(0f|11|13|1e|1f|20|21|24|25|36)$/;
/** RSA with MD2, MD4, MD5 or SHA-1, and ECDSA with SHA-1. */
const BROKEN_SIGNATURE = /^(2a864886f70d01010[2-5]|2b0e03021d|2a8648ce3d0401)$/;

interface Element {
  tag: number;
  body: Buffer;
}

/** The elements that stand side by side in `bytes`, as far as they are well formed. */
function elements(bytes: Buffer = Buffer.alloc(0)): Element[] {
  const found: Element[] = [];
  for (let at = 0; at + 2 <= bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + lengthBytes;
    if (first === 0x80 || lengthBytes > 4 || start > bytes.length) break;
    const end = start + (lengthBytes ? bytes.readUIntBE(at + 2, lengthBytes) : first);
    found.push({ tag: bytes.readUInt8(at), body: bytes.subarray(start, end) });
    at = end;
  }
  return found;
}

const inside = (bytes?: Buffer) => elements(elements(bytes)[0]?.body);
const hex = (element?: Element) => element?.body.toString('hex') ?? '';

export function hasBrokenSignature(certificate: Buffer): boolean {
  return BROKEN_SIGNATURE.test(hex(elements(inside(certificate)[1]?.body)[0]));
}

/** How many authorities may stand below this one. -1 if it has none of the marks of one, or terms that we do not know. */
export function authoritiesAllowedBelow(certificate: Buffer): number {
  const list = elements(inside(certificate)[0]?.body).find(({ tag }) => tag === EXTENSIONS);
  let allowed = -1;
  for (const extension of inside(list?.body)) {
    const fields = elements(extension.body);
    const id = hex(fields[0]);
    const critical = fields.length === 3 && hex(fields[1]) !== '00';
    if (critical && !UNDERSTOOD.test(id)) return -1;
    if (id !== BASIC_CONSTRAINTS) continue;
    const limit = inside(fields.at(-1)?.body).find(({ tag }) => tag === INTEGER);
    allowed = limit ? Number.parseInt(hex(limit), 16) : Number.POSITIVE_INFINITY;
  }
  return allowed;
}

/** The stretches that begin as a certificate does. Looking for them spares reading PKCS#7, which need not be strict DER. */
export function* certificateShapes(bytes: Buffer): Generator<Buffer> {
  const opening = Buffer.of(SEQUENCE, 0x82);
  for (let at = bytes.indexOf(opening); at >= 0 && at + 4 < bytes.length; at = bytes.indexOf(opening, at + 1)) {
    if (bytes[at + 4] === SEQUENCE) yield bytes.subarray(at, at + 4 + bytes.readUInt16BE(at + 2));
  }
}
