/** Checksums as people find and paste them. */
export const ALGORITHMS = {
  md5: { label: 'MD5', digits: 32 },
  sha1: { label: 'SHA-1', digits: 40 },
  sha224: { label: 'SHA-224', digits: 56 },
  sha256: { label: 'SHA-256', digits: 64 },
  sha384: { label: 'SHA-384', digits: 96 },
  sha512: { label: 'SHA-512', digits: 128 },
} as const;

export type Algorithm = keyof typeof ALGORITHMS;

export interface Checksum {
  algorithm: Algorithm;
  hex: string;
}

/** From the weakest to the strongest. */
export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as Algorithm[];

export const CHECKSUM_FORM =
  'ALGORITHM:HEX, with md5 (32 digits), sha1 (40), sha224 (56), sha256 (64), sha384 (96) or sha512 (128)';

/** `sha256:HEX` and aria2's `sha-256=HEX`; the lines of BSD and OpenSSL; those of `sha256sum`, and a bare value. */
const FORMS = [
  /^(?<name>[\w/-]+) ?[:= ]\s*(?<hex>[\da-f]{32,})$/i,
  /^\\?(?<name>[\w/-]+) ?\(.*\) ?= ?(?<hex>[\da-f]+)$/i,
  /^\\?(?<hex>[\da-f]+)(?:[ \t].*)?$/i,
];

export function algorithmNamed(name: string): Algorithm | undefined {
  const plain = name.toLowerCase().replace(/^sha2-|^sha[-_]/, 'sha');
  return ALGORITHM_NAMES.find((each) => each === plain || `${each}sum` === plain);
}

/** Undefined for an unknown algorithm, or a value of the wrong length. */
export function readChecksum(text: string): Checksum | undefined {
  for (const form of FORMS) {
    const { name, hex = '' } = form.exec(text.trim())?.groups ?? {};
    const algorithm = ALGORITHM_NAMES.find((each) => ALGORITHMS[each].digits === hex.length);
    if (algorithm && (name === undefined || algorithmNamed(name) === algorithm))
      return { algorithm, hex: hex.toLowerCase() };
  }
  return undefined;
}

export const checksumText = ({ algorithm, hex }: Checksum) => `${algorithm}:${hex}`;

/** All that these state, be they a job's options or a link. */
export function checksumsIn(...holders: { sha256?: string; checksum?: string }[]): Checksum[] {
  return holders.flatMap(({ sha256, checksum }) =>
    [sha256, checksum].flatMap((text) => (text && readChecksum(text)) || []),
  );
}

export const oneFileOnly = ({ sha256 }: { sha256?: string }, what: string) =>
  `A ${sha256 ? 'SHA-256' : 'checksum'} describes one file, but this job reads ${what}.`;
