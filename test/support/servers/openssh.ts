export const SFTP_SERVERS = {};
