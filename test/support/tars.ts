// Tars written byte by byte, for what no packer would write.
const BLOCK = 512;
const octal = (number, digits) => `${number.toString(8).padStart(digits, '0')}\0`;

/** `type` is tar's own letter. `patch` may change the header before its checksum is set. */
export function member(name, content = '', { type = '0', target = '', mode = 0o644, size, patch } = {}) {
  const [header, body] = [Buffer.alloc(BLOCK), Buffer.from(content)];
  Buffer.from(name).copy(header);
  header.write(
    `${octal(mode, 7)}${octal(0, 7)}${octal(0, 7)}${octal(size ?? body.length, 11)}${octal(1.6e9, 11)}`,
    100,
  );
  header.write(`        ${type}${target}`, 148);
  header.write('ustar\u000000', 257);
  patch?.(header);
  header.write(
    octal(
      header.reduce((sum, byte) => sum + byte),
      6,
    ),
    148,
  );
  return Buffer.concat([header, body, Buffer.alloc((BLOCK - (body.length % BLOCK)) % BLOCK)]);
}

export const link = (name, target) => member(name, '', { type: '2', target });
export const hardLink = (name, target) => member(name, '', { type: '1', target });
export const folder = (name, mode = 0o755) => member(name, '', { type: '5', mode });

/** Records for the member that follows. Each must be from 8 to 95 bytes long. */
export function pax(records) {
  const lines = Object.entries(records).map(([key, value]) => ` ${key}=${value}\n`);
  return member('pax', lines.map((line) => `${line.length + 2}${line}`).join(''), { type: 'x' });
}

export const END = Buffer.alloc(2 * BLOCK);
export const tarOf = (...members) => Buffer.concat([...members, END]);
export const tarOfFiles = (files) => Buffer.concat([...[...files].map(([name, bytes]) => member(name, bytes)), END]);
