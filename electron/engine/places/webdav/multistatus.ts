/** Reads a 207 reply (RFC 4918) as it arrives. */
import sax, { type QualifiedTag } from 'sax';
import { SluiceError } from '../../../../shared/errors';
import type { Bytes } from '../../common/contracts';
import { TransientError } from '../../common/stream/retry';

const DEEPEST = 32;
const LONGEST_TEXT = 64 * 1024;
const RESPONSE = 'DAV:multistatus DAV:response';
const PROPSTAT = `${RESPONSE} DAV:propstat`;
const PROP = `${PROPSTAT} DAV:prop`;
/** How many elements lie around a property. */
const PROPERTY_DEPTH = 4;

export interface Resource {
  href: string;
  /** Of the whole resource, or else the best that any of its properties got. */
  status: number;
  /** Those that it has, by namespace and name. The value is all text within. */
  properties: Map<string, string>;
  isCollection: boolean;
}

const isSuccess = (status: number) => status >= 200 && status < 300;
const statusIn = (line: string) => Number(/\b[1-5]\d\d\b/.exec(line)?.[0] ?? 200);
/** A piece of a string would keep all of the reply's chunk in memory. */
const copyOf = (text: string) => Buffer.from(text).toString();
const newResource = (): Resource => ({ href: '', status: 0, properties: new Map(), isCollection: false });
const newGroup = () => ({ ...newResource(), status: 200 });

/** It ends without an error only after the document's own end. */
export async function* readMultistatus(bytes: Bytes, address: string): AsyncIterable<Resource[]> {
  const refuse = (why: string): never => {
    throw new SluiceError('bad-reply', `The server's answer about ${address} cannot be used: ${why}.`);
  };
  const parser = sax.parser(true, { xmlns: true, strictEntities: true } as sax.SAXOptions);
  const ready: Resource[] = [];
  const open: { name: string; path: string }[] = [];
  let [resource, group] = [newResource(), newGroup()];
  let hrefs: string[] = [];
  let text = '';
  let hasEnded = false;

  parser.onerror = () => refuse(hasEnded ? 'an error follows its end' : 'it is not well-formed XML');
  parser.onopentag = (tag) => {
    const { uri, local } = tag as QualifiedTag;
    const [name, parent] = [(uri || 'DAV:') + local, open.at(-1)];
    if (!parent && (hasEnded || name !== 'DAV:multistatus')) refuse('it is a web page or the like, and no WebDAV');
    if (open.length >= DEEPEST) refuse('it is nested too deeply');
    if (open.length <= PROPERTY_DEPTH) text = '';
    open.push({ name, path: parent ? `${parent.path} ${name}` : name });
  };
  parser.ontext = parser.oncdata = (more) => {
    text += more;
    if (text.length > LONGEST_TEXT) refuse('a value in it is too long');
  };
  parser.onclosetag = () => {
    const { name = '', path } = open.pop() ?? {};
    hasEnded = open.length === 0;
    if (open.at(-1)?.path === PROP) group.properties.set(name, copyOf(text.trim()));
    else if (path === `${PROP} DAV:resourcetype DAV:collection`) group.isCollection = true;
    else if (path === `${PROPSTAT} DAV:status`) group.status = statusIn(text);
    else if (path === `${RESPONSE} DAV:status`) resource.status = statusIn(text);
    // A space may be part of a name that was not encoded, but a line break is layout.
    else if (path === `${RESPONSE} DAV:href`) hrefs.push(text.replace(/^\s*\n\s*|\n\s*$/g, ''));
    else if (path === PROPSTAT) {
      takeGroup(resource, group);
      group = newGroup();
    } else if (path === RESPONSE) {
      if (hrefs.length === 0) refuse('an entry has no name');
      for (const href of hrefs) ready.push({ ...resource, href });
      [resource, hrefs] = [newResource(), []];
    }
  };

  const decoder = new TextDecoder();
  for await (const chunk of bytes) {
    parser.write(decoder.decode(chunk, { stream: true }));
    if (ready.length > 0) yield ready.splice(0);
  }
  if (!hasEnded) throw new TransientError('connection-lost', `The server's answer about ${address} was cut short.`);
  parser.close();
}

function takeGroup(resource: Resource, { status, properties, isCollection }: Resource): void {
  // A 404 here says that a property is absent, and not the resource.
  if (isSuccess(status) || (status !== 404 && resource.status === 0)) resource.status = status;
  if (!isSuccess(status)) return;
  for (const [name, value] of properties) resource.properties.set(name, value);
  resource.isCollection ||= isCollection;
}

export const isDescribed = ({ status }: Resource) => isSuccess(status);
