import { spawnSync } from 'node:child_process';

const SERVERS = ['radosgw', 'ceph-mon', 'ceph-osd', 'nginx-light', 'openssl', 'rclone', 'unzip', 'python3'];
// Chromium brings the libraries that Electron needs, and is the browser for `sluice ui`.
const DESKTOP = ['chromium', 'xvfb', 'xauth', 'fonts-inter', 'libnotify4', 'libsecret-1-0', 'xdg-utils'];
const CLIENTS = ['curl', 'aria2', 'zip', 'postgresql'];
// vsftpd conflicts with Pure-FTPd, so its tests unpack it into a cache. It needs libwrap0.
const FILE_SERVERS = ['openssh-server', 'openssh-client', 'apache2-bin', 'pure-ftpd', 'libwrap0'];
const PROXIES = ['squid', 'tinyproxy-bin', 'microsocks'];
const PACKERS = ['7zip', 'xz-utils', 'zstd', 'bzip2'];

/** The Debian packages that each suite needs: real servers, other people's readers, and the peers. */
export const SYSTEM_PACKAGES = {
  quick: [],
  engine: [
    ...SERVERS,
    ...CLIENTS,
    ...PACKERS,
    ...PROXIES,
    ...FILE_SERVERS,
    'chromium',
    'logrotate',
    'default-jdk-headless',
    'exfatprogs',
    'exfat-fuse',
  ],
  nodes: [...SERVERS, ...CLIENTS, ...PACKERS],
  e2e: [...SERVERS, ...DESKTOP, ...PACKERS, ...PROXIES, ...FILE_SERVERS, 'procps'],
  bench: [...SERVERS, ...CLIENTS, ...PACKERS, ...DESKTOP, ...FILE_SERVERS, 'awscli', 'time'],
};

const isInstalled = (name) =>
  /^Status: .* installed$/m.test(spawnSync('dpkg-query', ['--status', name], { encoding: 'utf8' }).stdout);

/** Installs what is missing when it may. Otherwise it says how, and the suites that need it skip. */
export function ensureSystemPackages(names) {
  if (names.length === 0) return;
  if (spawnSync('apt-get', ['--version']).error) {
    console.error('This is not a Debian system, so suites whose servers are missing will be skipped.');
    return;
  }
  const missing = [...new Set(names)].filter((name) => !isInstalled(name));
  if (missing.length === 0) return;
  const install = ['install', '-y', '-qq', '--no-install-recommends', ...missing];
  if (process.getuid() !== 0) {
    console.error(
      `Some suites need packages that are missing. To install them:\n\n  sudo apt-get ${install.join(' ')}\n`,
    );
    return;
  }
  console.error(`Installing ${missing.join(', ')}...`);
  const options = {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
  };
  spawnSync('apt-get', ['update', '-qq'], options);
  if (spawnSync('apt-get', install, options).status !== 0) throw new Error('apt-get could not install the packages.');
}
