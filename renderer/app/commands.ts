import type { PickKind, WindowCommand } from '../../shared/api/contract';
import { readAddress } from '../../shared/job/addressing';
import { parseLinks } from '../../shared/job/pasted';
import { parseJob } from '../../shared/job/spec';
import type { DestinationSpec, SourceSpec } from '../../shared/places';
import { asMetalink, looksLikeMetalink } from '../../shared/places/metalink';
import type { Recipe } from '../../shared/settings';
import { linesOf } from '../form/answers';
import { watch } from '../network/asking';
import { api, isDesktop, pathOf } from './api';
import { attempt, navigate, showJob, toast } from './navigation';
import { useEngine } from './store';

const SERVER_ADDRESS = /^(sftp|davs?|ftp(e?s)?|rclone):\/\//i;

export const asFolder = (path: string) => (/[\\/]$/.test(path) ? path : `${path}/`);

export async function startJob(job: unknown, replaces?: string): Promise<void> {
  const since = Date.now();
  const { id } = await api('jobs.add', { spec: parseJob(job), replaces });
  showJob(id);
  watch(id, since);
}

/** Into the download folder. A name that is taken gets a number, as in a browser. */
export function download(sources: SourceSpec[]): Promise<void> {
  const path = asFolder(useEngine.getState().preferences?.settings.downloadFolder ?? '');
  const [only] = sources;
  const listed = only && sources.length === 1 && looksLikeMetalink(only) && asMetalink(only);
  return startJob({
    sources: listed ? [listed] : sources,
    destination: { kind: 'file', path },
    options: { onConflict: 'rename' },
  });
}

export async function downloadPasted(text: string): Promise<void> {
  const lines = linesOf(text);
  const onServers = lines.length > 0 && lines.every((line) => SERVER_ADDRESS.test(line));
  await download(onServers ? lines.map((line) => readAddress(line, 'source', []) as SourceSpec) : parseLinks(text));
}

export async function sendFiles(paths: string[], route: Recipe | { destination: DestinationSpec }): Promise<void> {
  if (paths.length > 0)
    await startJob({ ...route, name: undefined, sources: paths.map((path) => ({ kind: 'file', path })) });
}

export function pick(kind: PickKind): Promise<string[]> {
  return isDesktop ? api('host.pick', { kind }) : new Promise((resolve) => navigate({ picker: { kind, resolve } }));
}

/** A browser keeps paths to itself, so there the user is asked to pick the files. */
export function droppedPaths({ files }: DataTransfer): Promise<string[]> {
  if (isDesktop) return Promise.resolve([...files].map(pathOf).filter(Boolean));
  toast('A browser does not say where a dropped file is. Please pick it here.');
  return pick('files');
}

export async function copyText(text: string): Promise<void> {
  await (isDesktop ? api('host.copyText', { text }) : navigator.clipboard.writeText(text));
  toast('Copied.');
}

export function saveText(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text]));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function takeOpened(): Promise<void> {
  const places = await api('host.takeOpened', {});
  const [links, paths] = [
    places.filter((place) => /^https?:/i.test(place)),
    places.filter((place) => !/^https?:/i.test(place)),
  ];
  if (links.length > 0) await downloadPasted(links.join('\n'));
  if (paths.length > 0) navigate({ form: { draft: { from: paths.join('\n') } } });
}

export function runCommand(command: WindowCommand): void {
  if (command === 'opened') attempt(takeOpened());
  else if (command === 'new-job') navigate(({ form }) => ({ form: form ?? { draft: {} } }));
  else if (command === 'search') document.querySelector<HTMLElement>('input[type=search]')?.focus();
  else navigate({ screen: command });
}
