import { mkdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { session } from 'electron';
import { displayUrl } from '../../shared/urls';
import type { SystemProxy } from '../engine/main-thread/network-store';

const LOOK_AGAIN_MS = 60_000;
const INSTEAD = 'Sluice connects directly, as a browser does. To use a proxy, set one in Settings.';

/** The parts of Chromium's network log that tell of a PAC file. */
interface NetLog {
  constants: { logEventTypes: Record<string, number> };
  events: { type: number }[];
  polledData?: { proxySettings?: Record<'original' | 'effective', { pac_url?: string } | undefined> };
}

/** Chromium answers DIRECT for a PAC file that it cannot fetch or run. Only its network log tells that from a choice. */
async function pacFault(origin: string, file: string): Promise<string | undefined> {
  const { defaultSession } = session;
  await mkdir(dirname(file), { recursive: true, mode: 0o700 });
  try {
    await defaultSession.netLog.startLogging(file);
    await defaultSession.resolveProxy(origin).finally(() => defaultSession.netLog.stopLogging());
    const { constants, events, polledData } = JSON.parse(await readFile(file, 'utf8')) as NetLog;
    const { original, effective } = polledData?.proxySettings ?? {};
    // A search for a PAC file (WPAD) that finds none is no fault: Windows searches by default.
    const pac = effective?.pac_url ?? original?.pac_url;
    if (!pac) return undefined;
    const named = `The system's PAC file, ${displayUrl(pac)},`;
    if (!effective?.pac_url) return `${named} could not be fetched or read. ${INSTEAD}`;
    const hasFailed = events.some(({ type }) => type === constants.logEventTypes.PAC_JAVASCRIPT_ERROR);
    return hasFailed ? `${named} failed with an error. ${INSTEAD}` : undefined;
  } finally {
    await rm(file, { force: true });
  }
}

/** The system's choice of proxy, from Chromium, which follows its settings and runs PAC files. */
export function systemProxy(home: string): SystemProxy {
  let look: { at: number; fault: Promise<string | undefined> } | undefined;
  return async (url) => {
    const route = (await session.defaultSession.resolveProxy(url)) || 'DIRECT';
    if (route !== 'DIRECT') return { route };
    if (!look || Date.now() - look.at > LOOK_AGAIN_MS) {
      const fault = pacFault(new URL(url).origin, join(home, 'scratch', 'proxy-log.json'));
      look = { at: Date.now(), fault: fault.catch(() => undefined) };
    }
    return { route, warning: await look.fault };
  };
}
