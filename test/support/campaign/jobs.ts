// The kinds of job that the campaign runs, and what each must make of its source. Files are maps of name to bytes.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { filesIn } from '../data';
import { tarOfFiles } from '../tars';
import { compressed, LINE_BYTES, multipartOf, ndjsonOf, zipOf } from './contents';

const mapped = (files, change) => new Map([...files].map(([name, bytes]) => change(name, bytes)));
const same = (files) => files;
const inFolder = (files) => mapped(files, (name, bytes) => [`in/${name}`, bytes]);
const STORED = ['disk', 's3', 'azure'];
const LINKED = ['nginx', 'site', 'site'];

/**
 * `stored` is what lies at the source, and `read` what the job gets out of it. With `many` each file is an item of its
 * own, and with `members` the files travel as one. What `compresses` changes its size, and so is never edited in place.
 */
export const KINDS = {
  file: {
    from: [...STORED, ...LINKED],
    steps: ['none', 'check', 'gzip', 'zip', 'tar', 'split', 'split', 'rotate', 'rotate', 'rotateGzip'],
    stored: same,
    read: same,
    args: ({ address }) => [address('a.csv')],
  },
  folder: {
    many: true,
    from: STORED,
    steps: ['none', 'none', 'none', 'check', 'gzip', 'zip', 'tar', 'tarGzip', 'rotateGzip'],
    stored: inFolder,
    read: inFolder,
    args: ({ address }) => [address('in')],
  },
  list: {
    many: true,
    from: LINKED,
    steps: ['none', 'none', 'gzip'],
    stored: same,
    read: same,
    args({ address }, { files, scratch }) {
      writeFileSync(join(scratch, 'links'), [...files.keys()].map(address).join('\n'));
      return ['--input-list', join(scratch, 'links')];
    },
  },
  watch: {
    many: true,
    from: ['disk'],
    steps: ['none', 'none', 'gzip'],
    stored: inFolder,
    read: same,
    args: ({ address }) => [address('in'), '--watch', '--settle', '20ms', '--until-idle', '150ms'],
  },
  unzip: {
    members: true,
    from: [...STORED, ...LINKED],
    steps: ['none', 'none', 'gzip'],
    stored: (files) => new Map([['all.zip', zipOf(files)]]),
    read: same,
    args: ({ address }) => [address('all.zip'), '--unzip'],
  },
  extract: {
    compresses: true,
    members: true,
    from: [...STORED, ...LINKED],
    steps: ['none', 'none', 'gzip'],
    stored: (files, { packing }) => new Map([['all', compressed(tarOfFiles(files), packing)]]),
    read: same,
    args: ({ address }) => [address('all'), '--extract'],
  },
  decompress: {
    compresses: true,
    from: [...STORED, ...LINKED],
    steps: ['none', 'check', 'rotate'],
    stored: (files, { packing }) =>
      mapped(files, (name, bytes) => [`${name}.gz`, compressed(bytes, packing ?? 'gzip')]),
    read: same,
    args: ({ address }) => [address('a.csv.gz'), '--extract'],
  },
  parts: {
    members: true,
    from: ['disk', ...LINKED],
    steps: ['none'],
    stored: (files) => new Map([['reply', multipartOf(files)]]),
    read: same,
    args: ({ address }) => [address('reply'), '--parts'],
  },
  pages: {
    from: ['site'],
    steps: ['none', 'none', 'gzip'],
    stored: (files) => mapped(files, (_, bytes) => ['records', bytes]),
    read: (files) => mapped(files, (_, bytes) => ['records.ndjson', ndjsonOf(bytes)]),
    args: ({ address }, { paging }) => [address('records'), '--pages', paging.style, '--to', 'ndjson'],
  },
};

const listing = (files) =>
  Buffer.concat([...files.keys()].sort().flatMap((name) => [Buffer.from(name), files.get(name)]));

const packedAs = (ending) => (files) => new Map([[`${files.has('a.csv') ? 'a.csv' : 'in'}.${ending}`, listing(files)]]);

const unpackedBy = (program, options, into) => (bytes, scratch) => {
  const [archive, folder] = [join(scratch, 'back.archive'), mkdtempSync(join(scratch, 'back-'))];
  writeFileSync(archive, bytes);
  if (spawnSync(program, [options, archive, into, folder]).status !== 0) throw new Error(`${program} refuses it`);
  return listing(new Map(filesIn(folder).map((name) => [name, readFileSync(join(folder, name))])));
};
const [unzipped, untarred] = [unpackedBy('unzip', '-qq', '-d'), unpackedBy('tar', '-xf', '-C')];

const gzipped = (files) => mapped(files, (name, bytes) => [`${name}.gz`, bytes]);

const cut = (files, digits, endsOf) =>
  new Map(
    [...files].flatMap(([name, bytes]) =>
      endsOf(bytes.length).map((end, index, ends) => [
        name.replace('.csv', `.${String(index + 1).padStart(digits, '0')}.csv`),
        bytes.subarray(ends[index - 1] ?? 0, end),
      ]),
    ),
  );

const rotated = (files, { pieceBytes }) =>
  cut(files, 8, (size) => Array.from({ length: Math.ceil(size / pieceBytes) }, (_, index) => (index + 1) * pieceBytes));

const thirds = (size) => [1, 2, 3].map((third) => Math.ceil(Math.round((size * third) / 3) / LINE_BYTES) * LINE_BYTES);

/** `results` gives each result as `undo` reads it back. Level 0 keeps large results several parts long. */
export const STEPS = {
  none: { flags: () => [], results: same },
  check: { flags: () => ['--check-csv'], results: same },
  gzip: { flags: () => ['--gzip', '--level', '0'], results: gzipped, undo: (bytes) => gunzipSync(bytes) },
  zip: {
    joins: true,
    flags: () => ['--check-csv', '--zip', '--level', '0'],
    results: packedAs('zip'),
    undo: unzipped,
  },
  tar: { joins: true, flags: () => ['--tar'], results: packedAs('tar'), undo: untarred },
  tarGzip: {
    joins: true,
    flags: () => ['--tar', '--gzip', '--level', '0'],
    results: packedAs('tar.gz'),
    undo: untarred,
  },
  split: { cuts: true, flags: () => ['--split', '3'], results: (files) => cut(files, 3, thirds) },
  rotate: { cuts: true, flags: ({ pieceBytes }) => ['--rotate-size', String(pieceBytes)], results: rotated },
  rotateGzip: {
    cuts: true,
    flags: ({ pieceBytes }) => ['--rotate-size', String(pieceBytes), '--gzip', '--level', '1'],
    results: (files, world) => gzipped(rotated(files, world)),
    undo: (bytes) => gunzipSync(bytes),
  },
};
