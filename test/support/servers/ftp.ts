export const FTP_SERVERS = {};
