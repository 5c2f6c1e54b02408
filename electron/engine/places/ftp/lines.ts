/**
 * Reads one line of a listing, whose name stays a wire. basic-ftp's parsers get only what stands before the name: they
 * trim names, cut them at a line break or an arrow, and may take a date within one for the file's.
 */
import { type FileInfo, FileType } from 'basic-ftp/dist/FileInfo';
import { parseLine as parseDos } from 'basic-ftp/dist/parseListDOS';
import { parseLine as parseFacts, parseMLSxDate } from 'basic-ftp/dist/parseListMLSD';
import { parseLine as parseUnix } from 'basic-ftp/dist/parseListUnix';
import type { RemoteFile } from '../../common/remote/server';

/** `nothing`: a line that names no entry. Undefined: one that cannot be read. */
export type Line = RemoteFile | 'nothing' | undefined;

const STAND_IN = 'x';
const ARROW = ' -> ';
/** Far more than the columns before a name take. */
const LONGEST_HEAD = 300;
const KINDS: Partial<Record<FileType, RemoteFile['kind']>> = {
  [FileType.File]: 'file',
  [FileType.Directory]: 'folder',
  [FileType.SymbolicLink]: 'link',
};

function entry(name: string, { type, size }: FileInfo): RemoteFile {
  const kind = KINDS[type] ?? 'other';
  return kind === 'file' ? { name, kind, size } : { name, kind };
}

/** In whole seconds, since a server may give fractions in one reply and not in another. */
export function timeIn(text: string | undefined): number | undefined {
  const digits = /^\d{14}(?!\d)/.exec(text ?? '')?.[0];
  return digits ? parseMLSxDate(digits).getTime() : undefined;
}

export function factsLine(line: string): Line {
  const [, facts, name] = /^(.*?;) (.+)$/s.exec(line) ?? /^(\S+=\S+) (.+)$/s.exec(line) ?? [];
  const fact = (key: string) => new RegExp(`(?:^|;)${key}=([^;]*)`, 'i').exec(facts ?? '')?.[1];
  const [type, size] = [fact('type')?.toLowerCase().replace('os.unix', 'OS.unix'), fact('size')];
  if (!name || !type || !/^\d*$/.test(size ?? '')) return undefined;
  const info = parseFacts(`type=${type.replace(/:.*/s, '')};size=${size}; ${STAND_IN}`);
  if (!info) return 'nothing';
  const file = entry(name, info);
  return file.kind === 'file'
    ? { ...file, size: size ? file.size : undefined, modified: timeIn(fact('modify')) }
    : file;
}

function unixLine(line: string): Line {
  for (const { index, 0: time } of line.slice(0, LONGEST_HEAD).matchAll(/ (\d\d?:\d\d|\d{4})(?= )/g)) {
    const end = index + time.length + 1;
    const info = parseUnix(line.slice(0, end).replace(/^(\S{10})[.@]/, '$1') + STAND_IN);
    if (info?.name !== STAND_IN) continue;
    const rest = line.slice(end);
    if (/^[bc]/.test(line)) return { name: rest, kind: 'other' };
    if (!info.isSymbolicLink || !rest.includes(ARROW)) return entry(rest, info);
    // A link's size is the length of its target, which tells its arrow from those in names.
    const arrow = rest.length - info.size - ARROW.length;
    return entry(rest.slice(0, arrow > 0 && rest.startsWith(ARROW, arrow) ? arrow : rest.indexOf(ARROW)), info);
  }
  return undefined;
}

function dosLine(line: string): Line {
  const [, head, gap = '', name] =
    /^(\d[\d/.-]+ +\d+:\d\d(?: ?[AP]M)? +(?:<DIR>|\d[\d,]*))( +)(.+)$/is.exec(line) ?? [];
  const info = head && parseDos(`${head.replace(/ (?=[AP]M)|,/gi, '')} ${STAND_IN}`);
  if (!info || !name) return undefined;
  // In IIS's layout the names begin at a fixed column, so further spaces are their own.
  const isIis = /^\d\d-\d\d-\d+ {2}\d\d:\d\d[AP]M( {7}<DIR>|[ \d]{21})$/.test(head);
  return entry(isIis ? gap.slice(info.isDirectory ? 10 : 1) + name : name, info);
}

export const listLine = (line: string): Line =>
  /^total:? +[\d.,]+\w?$/i.test(line) ? 'nothing' : (dosLine(line) ?? unixLine(line));
