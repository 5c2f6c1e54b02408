import { access, constants, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { GET_RCLONE } from '../../../../shared/places/rclone';

/** An app that the desktop starts has a shorter PATH than a terminal. A command keeps to the one that it was given. */
function usualFolders(env: NodeJS.ProcessEnv): string[] {
  if (!process.versions.electron || env.ELECTRON_RUN_AS_NODE) return [];
  const home = homedir();
  if (process.platform !== 'win32') {
    const system = ['/opt/homebrew', '/usr/local', '/opt/local', '/home/linuxbrew/.linuxbrew', '/snap', '/usr'];
    return [...system, home, join(home, '.local'), join(home, '.nix-profile')].map((folder) => join(folder, 'bin'));
  }
  return [
    join(env.LOCALAPPDATA ?? '', 'Microsoft', 'WinGet', 'Links'),
    join(home, 'scoop', 'shims'),
    join(env.ProgramData ?? '', 'chocolatey', 'bin'),
    join(env.ProgramFiles ?? '', 'rclone'),
    'C:\\rclone',
  ];
}

const isProgram = (path: string) =>
  access(path, constants.X_OK).then(
    async () => (await stat(path)).isFile(),
    () => false,
  );

/** `SLUICE_RCLONE` names the only one to try. A relative folder of PATH could hold a download of that name. */
export async function findRclone(env = process.env): Promise<string | undefined> {
  const name = process.platform === 'win32' ? 'rclone.exe' : 'rclone';
  const folders = [...(env.PATH ?? '').split(delimiter), ...usualFolders(env)].filter((folder) => isAbsolute(folder));
  for (const path of env.SLUICE_RCLONE ? [env.SLUICE_RCLONE] : folders.map((folder) => join(folder, name)))
    if (await isProgram(path)) return path;
  return undefined;
}

export async function requireRclone(): Promise<string> {
  const program = await findRclone();
  if (program) return program;
  const named = process.env.SLUICE_RCLONE;
  const cause = named
    ? `SLUICE_RCLONE names ${named}, which is no program`
    : 'rclone is not installed, or not on the PATH';
  throw new SluiceError('program-missing', `${cause}. ${GET_RCLONE}`);
}

/** Any flag of rclone can be set as a variable. These would hide files, skip or fake changes, or take its log away. */
const OVERRULED = new RegExp(
  `^RCLONE_(${[
    '(RC|METRICS|LOG|SYSLOG|STATS|PROGRESS|DUMP|VERBOSE|QUIET|WINDOWS_EVENT)(_.*)?',
    '(INCLUDE|EXCLUDE|FILTER|FILES_FROM|HASH_FILTER|METADATA_(INCLUDE|EXCLUDE|FILTER)|IGNORE|SUFFIX|DELETE)(_.*)?',
    '(MIN|MAX)_(AGE|SIZE|DEPTH|DELETE|DELETE_SIZE|TRANSFER|DURATION)',
    'DRY_RUN|INTERACTIVE|UPDATE|IMMUTABLE|SIZE_ONLY|CHECKSUM|NO_CHECK_DEST|USE_SERVER_MODTIME|NAME_TRANSFORM',
    'BACKUP_DIR|COMPARE_DEST|COPY_DEST|CHECKFILE|OUTPUT_FILE',
  ].join('|')})$`,
  'i',
);

/** The user's own variables, with which rclone never asks a question. */
export function rcloneEnvironment(configPassword?: string): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OVERRULED.test(name))),
    ...(configPassword && { RCLONE_CONFIG_PASS: configPassword }),
    RCLONE_ASK_PASSWORD: 'false',
  };
}
