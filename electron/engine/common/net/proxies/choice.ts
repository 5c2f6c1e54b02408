import type { StepContext } from '../../contracts';
import { isExempt } from './exemptions';

export const SETTINGS = 'Settings';

/** A proxy as it was set, not yet read. */
export interface Choice {
  /** An address, which may hold a password, or the answer of a PAC file. */
  value: string;
  isPac?: boolean;
  /** It is the link's, and not the job's. */
  isOwn?: boolean;
  /** Follows "from" in a message. */
  from: string;
}

function fromVariables(url: URL, env: NodeJS.ProcessEnv): Choice | undefined {
  const http = env.http_proxy === undefined ? 'HTTP_PROXY' : 'http_proxy';
  const all = ['all_proxy', 'ALL_PROXY'];
  // curl has neither HTTP_PROXY nor the last resort for HTTPS, but people rely on both here.
  const names =
    { 'https:': ['https_proxy', 'HTTPS_PROXY', ...all, http], 'http:': [http, ...all] }[url.protocol] ?? all;
  const from = names.find((name) => env[name]?.trim());
  return from ? { value: env[from] ?? '', from } : undefined;
}

function stated(url: URL, own: string | undefined, { options, network }: StepContext): Choice | undefined {
  if (own !== undefined) return { value: own, isOwn: true, from: "the link's command" };
  if (options.proxy !== undefined) return { value: options.proxy, from: "the job's options" };
  const value = network.proxy();
  return value ? { value, from: SETTINGS } : fromVariables(url, process.env);
}

async function fromSystem(url: URL, { network }: StepContext): Promise<Choice | undefined> {
  if (!url.protocol.startsWith('http')) return undefined;
  // A PAC file is another's script. Browsers show it no password, and no path of an HTTPS address.
  const value = await network.systemProxy(url.origin + (url.protocol === 'https:' ? '/' : url.pathname));
  return value ? { value, isPac: true, from: "the system's settings" } : undefined;
}

/** The proxy for a request. Undefined: it goes straight to its server. */
export async function chooseProxy(
  url: URL,
  own: string | undefined,
  context: StepContext,
  tell: (line: string) => void,
): Promise<Choice | undefined> {
  const choice = stated(url, own, context) ?? (await fromSystem(url, context));
  if (!choice || /^\s*(direct)?[\s;]*$/i.test(choice.value)) return undefined;
  const variable = process.env.no_proxy ? 'no_proxy' : 'NO_PROXY';
  if (!isExempt(url, process.env[variable] ?? '')) return choice;
  tell(`Servers that ${variable} names are reached without the proxy from ${choice.from}.`);
  return undefined;
}
