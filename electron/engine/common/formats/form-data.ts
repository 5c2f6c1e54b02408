import { randomBytes } from 'node:crypto';
import type { Bytes } from '../contracts';

/** As browsers escape names in a form, so that a name can never end its header. */
const quoted = (text: string) => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

export interface FormFile {
  field: string;
  name: string;
  contentType: string;
  size?: number;
  read(): Bytes;
}

/** A multipart/form-data body with the file last, where servers that stream it need it. `FormData` cannot hold a stream. */
export function formData(
  fields: Record<string, string>,
  file: FormFile,
): { body(): Bytes; headers: Record<string, string | undefined> } {
  const boundary = `sluice-${randomBytes(18).toString('hex')}`;
  const open = (field: string) => `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(field)}`;
  const texts = Object.entries(fields).map(([field, value]) => `${open(field)}\r\n\r\n${value}\r\n`);
  const head = Buffer.from(
    `${texts.join('')}${open(file.field)}; filename=${quoted(file.name)}\r\nContent-Type: ${file.contentType}\r\n\r\n`,
  );
  const tail = Buffer.from(`\r\n--${boundary}--\r\n`);
  async function* body(): Bytes {
    yield head;
    yield* file.read();
    yield tail;
  }
  const length = file.size === undefined ? undefined : String(head.length + file.size + tail.length);
  return {
    body,
    headers: { 'content-type': `multipart/form-data; boundary=${boundary}`, 'content-length': length },
  };
}
