/** Reads Metalink 4 (RFC 5854) and Metalink 3. */
import sax, { type QualifiedTag } from 'sax';
import {
  ALGORITHM_NAMES,
  ALGORITHMS,
  type Algorithm,
  algorithmNamed,
  type Checksum,
} from '../../../../shared/checksums';
import { SluiceError } from '../../../../shared/errors';
import type { Pieces } from '../http/mirrors/wanted';

/** Version 3 has these around what version 4 has bare. */
const WRAPPERS = ['files', 'verification', 'resources'];
const DEEPEST = 32;
const LAST_PRIORITY = 1_000_000;

export interface ListedFile {
  /** As it is written, and not yet safe. */
  name: string;
  size?: number;
  /** The strongest that is known here. */
  checksum?: Checksum;
  pieces?: Pieces;
  /** Only those for HTTP, best first. */
  urls: string[];
  /** The most connections that an address allows, where that is stated. */
  limits?: Record<string, number>;
}

const strength = (of: { algorithm: Algorithm } | undefined) => (of ? ALGORITHM_NAMES.indexOf(of.algorithm) : -1);

function textOf(bytes: Buffer): string {
  const declared = /^<\?xml[^>]*encoding\s*=\s*["'](iso-8859-1|latin1|windows-1252)/i.exec(
    bytes.toString('latin1', 0, 200),
  );
  const marked = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
  return new TextDecoder(marked ?? declared?.[1] ?? 'utf-8').decode(bytes);
}

/** `base` is the document's own address, if it has one. */
export function readMetalink(bytes: Buffer, place: string, base?: string): ListedFile[] {
  const refuse = (why: string): never => {
    throw new SluiceError('invalid-data', `${place} is not a valid Metalink: ${why}.`);
  };
  // sax knows only XML's own five entities, and reads no others from a DOCTYPE.
  const parser = sax.parser(true, { xmlns: true, strictEntities: true } as sax.SAXOptions);
  const files: ListedFile[] = [];
  const open: { path: string; tag: QualifiedTag }[] = [];
  let file: ListedFile = { name: '', urls: [] };
  let addresses: { url: string; priority: number }[] = [];
  let hashes: string[] = [];
  let text = '';

  function hexOf(algorithm: Algorithm, value: string): string {
    const { digits, label } = ALGORITHMS[algorithm];
    if (value.length !== digits || /[^\da-f]/i.test(value))
      refuse(`a ${label} of ${file.name} is not ${digits} hexadecimal digits`);
    return value.toLowerCase();
  }

  function close(path: string, value: string, attribute: (name: string) => string): void {
    const algorithm = algorithmNamed(attribute('type'));
    switch (path) {
      case '/metalink/file/size':
        if (!/^\d{1,15}$/.test(value)) refuse(`the size of ${file.name} is not a number`);
        file.size = Number(value);
        break;
      case '/metalink/file/hash':
        if (algorithm && strength({ algorithm }) > strength(file.checksum))
          file.checksum = { algorithm, hex: hexOf(algorithm, value) };
        break;
      case '/metalink/file/pieces/hash':
        // Version 3 numbers them.
        hashes[/^\d{1,6}$/.test(attribute('piece')) ? Number(attribute('piece')) : hashes.length] = value;
        break;
      case '/metalink/file/pieces':
        if (algorithm && hashes.length > 0 && strength({ algorithm }) > strength(file.pieces)) {
          if (!/^0*[1-9]\d{0,14}$/.test(attribute('length'))) refuse(`the pieces of ${file.name} have no length`);
          const all = Array.from(hashes, (hash = '') => hexOf(algorithm, hash));
          file.pieces = { algorithm, length: Number(attribute('length')), hashes: all };
        }
        hashes = [];
        break;
      case '/metalink/file/url': {
        const url = value && URL.canParse(value, base) ? new URL(value, base) : undefined;
        // A torrent is often fetched over HTTP, and is still not the file.
        if (!url || !/^https?:$/.test(url.protocol) || !/^(https?)?$/i.test(attribute('type'))) break;
        const priority = Number(attribute('priority')) || LAST_PRIORITY - (Number(attribute('preference')) || 0);
        addresses.push({ url: url.href, priority });
        const limit = Number(attribute('maxconnections') || open.at(-1)?.tag.attributes.maxconnections?.value);
        if (limit >= 1) {
          file.limits ??= {};
          file.limits[url.href] = limit;
        }
        break;
      }
      case '/metalink/file': {
        const { size, pieces } = file;
        if (size === 0) file.pieces = undefined;
        else if (size && pieces && pieces.hashes.length !== Math.ceil(size / pieces.length))
          refuse(`the pieces of ${file.name} do not add up to its size`);
        file.urls = addresses.sort((a, b) => a.priority - b.priority).map(({ url }) => url);
        files.push(file);
        addresses = [];
      }
    }
  }

  parser.onerror = (error) =>
    refuse(`its XML is broken at line ${parser.line + 1} (${error.message.split(/[\n:]/)[0]?.replace(/\.$/, '')})`);
  parser.ontext = parser.oncdata = (more) => {
    text += more;
  };
  parser.onopentag = (opened) => {
    const tag = opened as QualifiedTag;
    // The root's namespace is taken as it is, since scripts misspell it. Any other is an extension's.
    const name = !tag.uri || tag.uri === (open[0]?.tag ?? tag).uri ? tag.local : '?';
    if (open.length === 0 && name !== 'metalink') refuse('it is another kind of document, perhaps a web page');
    if (open.length === DEEPEST) refuse(`it is nested more than ${DEEPEST} deep`);
    const isWrapper = WRAPPERS.includes(name);
    const path = (open.at(-1)?.path ?? '') + (isWrapper ? '' : `/${name}`);
    open.push({ path, tag });
    if (path === '/metalink/file' && !isWrapper) file = { name: tag.attributes.name?.value ?? '', urls: [] };
    text = '';
  };
  parser.onclosetag = () => {
    const { path, tag } = open.pop() as (typeof open)[number];
    if (path !== open.at(-1)?.path) close(path, text.trim(), (name) => tag.attributes[name]?.value.trim() ?? '');
  };
  parser.write(textOf(bytes).trimStart()).close();
  return files.length > 0 ? files : refuse('it lists no files');
}
