export const WEBDAV_SERVERS = {};
