// electron-builder's own deb target downloads its tools. dpkg-deb is on every Debian system, so one way serves all builds.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DEPENDS = ['libgtk-3-0', 'libnss3', 'libgbm1', 'libasound2', 'libnotify4', 'libsecret-1-0', 'xdg-utils'];

const COMMAND = `#!/bin/sh
ELECTRON_RUN_AS_NODE=1 exec /opt/sluice/sluice-app /opt/sluice/resources/app.asar.unpacked/dist/node/cli.js "$@"
`;

const desktopEntry = (description) => `[Desktop Entry]
Type=Application
Name=Sluice
Comment=${description}
Exec=/opt/sluice/sluice-app %U
Icon=sluice
Categories=Network;FileTransfer;
StartupWMClass=Sluice
`;

export function buildDeb({ root, release, version, description, test }) {
  const tree = join(release, 'deb');
  const place = (path) => {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    return join(tree, path);
  };
  const fullVersion = test ? `${version}~test` : version;
  const control = {
    Package: 'sluice',
    Version: fullVersion,
    Architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    Maintainer: 'The Sluice developers',
    Section: 'net',
    Priority: 'optional',
    Depends: DEPENDS.join(', '),
    Description: test ? `${description} (TEST BUILD with an old Electron)` : description,
  };
  rmSync(tree, { recursive: true, force: true });
  cpSync(join(release, 'linux-unpacked'), place('opt/sluice'), { recursive: true });
  cpSync(join(root, 'build/icons/icon.png'), place('usr/share/icons/hicolor/512x512/apps/sluice.png'));
  cpSync(join(root, 'build/icons/icon.svg'), place('usr/share/icons/hicolor/scalable/apps/sluice.svg'));
  cpSync(join(root, 'LICENSE'), place('usr/share/doc/sluice/copyright'));
  writeFileSync(place('usr/share/applications/sluice.desktop'), desktopEntry(description));
  writeFileSync(place('usr/bin/sluice'), COMMAND, { mode: 0o755 });
  writeFileSync(
    place('DEBIAN/control'),
    Object.entries(control)
      .map(([key, value]) => `${key}: ${value}\n`)
      .join(''),
  );
  execFileSync('chmod', ['-R', 'u=rwX,go=rX', tree]);
  // Chromium's sandbox needs this where a system does not allow user namespaces.
  chmodSync(place('opt/sluice/chrome-sandbox'), 0o4755);
  const deb = join(release, `sluice_${fullVersion}_${control.Architecture}.deb`);
  execFileSync('dpkg-deb', ['--root-owner-group', ...(test ? ['-Zzstd', '-z1'] : []), '--build', tree, deb]);
  rmSync(tree, { recursive: true });
  return deb;
}
