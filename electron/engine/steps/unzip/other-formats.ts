/** Says what a file is, when it is not a whole zip. */
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { extract } from '../../../../shared/steps/archives';
import { codecOf } from '../../common/formats/codecs';
import { BLOCK, isTarHeader } from '../extract/tar-header';
import { SIGNATURE } from './records';
import { CUT_VOLUME, PACKED_VOLUME } from './volumes';

export const TELLING_BYTES = BLOCK;

type Kinds = [start: RegExp, kind: string][];

/** As hexadecimal. */
const ARCHIVES: Kinds = [
  [/^377abcaf271c/, 'a 7z archive'],
  [/^526172211a07/, 'a RAR archive'],
  [/^4d53434600000000/, 'a Windows cabinet'],
  [/^213c617263683e0a/, 'an ar archive or a Debian package'],
  [/^edabeedb/, 'an RPM package'],
  [/^78617221001c/, 'a xar archive or a macOS package'],
  [/^30373037303[127]/, 'a cpio archive'],
  [/^04224d18/, 'an LZ4 file'],
  [/^4c5a495001/, 'an lzip file'],
  [/^1f9d/, 'a file packed with compress (.Z)'],
  [/^d0cf11e0a1b11ae1/, 'an old or encrypted Office document, or a Windows installer'],
];

/** A zip may follow any of these. */
const DOCUMENTS: Kinds = [
  [/^$/, 'empty'],
  [
    /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|script|meta|!--)/i,
    'an HTML page, perhaps one to sign in or an error page',
  ],
  [/^\s*<[?a-z]/i, "an XML document, perhaps a server's error"],
  [/^\s*(\{\s*"|\[\s*\{)/, "JSON, perhaps a server's error"],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer'],
  [/^%PDF-/, 'a PDF document'],
  [/^UEsDB/, 'Base64 text'],
];

const kindIn = (kinds: Kinds, text: string) => kinds.find(([start]) => start.test(text))?.[1];

/** A zip that is found within one of these is only one of its members. */
export function otherArchive(name: string, head: Buffer): SluiceError | undefined {
  const codec = codecOf(head);
  const opened = isTarHeader(head) ? 'a tar archive' : codec && `compressed with ${codec}`;
  const kind = opened ?? kindIn(ARCHIVES, head.toString('hex', 0, 8));
  if (!kind) return undefined;
  return new SluiceError(
    'invalid-archive',
    `${name} is not a zip: it is ${kind}${opened ? '' : ', which Sluice does not open'}.`,
    {
      advice: opened ? [advise.use(extract, { purpose: 'to unpack it' })] : undefined,
    },
  );
}

export function noWholeZip(name: string, head: Buffer): SluiceError {
  const start = head.toString('latin1', 0, 4);
  const kind = kindIn(DOCUMENTS, head.toString().replace(/^\ufeff/, ''));
  let what = kind ? `is not a zip: it is ${kind}` : 'is not a zip, nor any other archive that Sluice knows';
  if (start === SIGNATURE.local) what = 'is a zip that is cut short or damaged: the directory at its end is missing';
  if (start === SIGNATURE.descriptor || PACKED_VOLUME.test(name))
    what = 'is one volume of a split zip. Put all in one folder on this computer, and give the one that ends in .zip';
  else if (CUT_VOLUME.test(name) && (start === SIGNATURE.local || /\.zip\.\d+$/i.test(name)))
    what = 'is one volume of a split zip. Put all in one folder on this computer, and give the one that ends in .001';
  return new SluiceError('invalid-archive', `${name} ${what}.`);
}
