import { api } from '../app/api';
import { useLoaded } from '../ui/useLoaded';

const load = () => api('rclone.remotes', {});

/** The remotes of the user's rclone, as they are when the caller appears. */
export const useRemotes = () => useLoaded(load);

/** No saved connection has brackets in its name. */
export const remoteLabel = (remote: string) => `${remote} (rclone)`;
