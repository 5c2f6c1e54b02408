export const [USER, PASSWORD] = ['ann', 'pä ss:w/rd'];

const login = (password = PASSWORD) => `${USER}:${encodeURIComponent(password)}`;

/** How to reach a WebDAV server on a port. The test's own folder is at `top`. */
export function reachDav(port, top = '/', scheme = 'dav') {
  const path = (key) => top + key.split('/').map(encodeURIComponent).join('/');
  return {
    url: (key = '', password = PASSWORD) => `${scheme}://${login(password)}@127.0.0.1:${port}${path(key)}`,
    flags: [],
    env: {},
    top,
    connection: {
      connection: {
        kind: 'webdav',
        name: 'dav',
        url: `${scheme.replace('dav', 'http')}://127.0.0.1:${port}`,
        user: USER,
      },
      secrets: { password: PASSWORD },
    },
  };
}
