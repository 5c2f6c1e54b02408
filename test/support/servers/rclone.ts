export const RCLONE_REMOTES = {};
