import { join } from 'node:path';

/** For electron-builder. Signing and notarising take their secrets from the environment. */
export function installerConfig(root, release) {
  return {
    appId: 'app.sluice.desktop',
    icon: join(root, 'build', 'icons', 'icon.png'),
    directories: { output: release },
    npmRebuild: false,
    electronLanguages: ['en-US', 'en'],
    // Workers turn Electron's archive support off, so that a user's own .asar file is just a file.
    asarUnpack: ['dist/**', 'node_modules/**'],
    electronFuses: {
      // The `sluice` command is this same program run as Node.
      runAsNode: true,
      // Electron ties NODE_EXTRA_CA_CERTS to this fuse.
      enableNodeOptionsEnvironmentVariable: true,
      enableNodeCliInspectArguments: false,
      enableCookieEncryption: true,
      onlyLoadAppFromAsar: true,
      grantFileProtocolExtraPrivileges: false,
    },
    win: { target: ['nsis'] },
    nsis: { oneClick: false, allowToChangeInstallationDirectory: true },
    mac: { target: ['dmg'], category: 'public.app-category.utilities', hardenedRuntime: true },
    // The .deb is made by deb.mjs, from the folder that these are made of.
    linux: { target: ['AppImage', 'tar.gz'], category: 'Network', executableName: 'sluice-app' },
  };
}
