import { describe } from 'vitest';
import { hasPureFtpd, hasVsftpd, opened, startPureFtpd, startVsftpd } from '../../support/servers/ftp';

export const pure = (options) => opened(startPureFtpd(options));
export const vsftpd = (options) => opened(startVsftpd(options));

/** `open` takes the options of both servers: `args` for Pure-FTPd, and `settings` for vsftpd. */
export function onBoth(suite) {
  describe.runIf(hasPureFtpd())('Pure-FTPd', () => suite(pure));
  describe.runIf(hasVsftpd())('vsftpd', () => suite(vsftpd));
}

export const timesIn = (text, words) => text.split(words).length - 1;
