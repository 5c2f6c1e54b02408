import { create } from 'zustand';
import type { PickKind } from '../../shared/api/contract';
import type { Connection } from '../../shared/connections';
import type { NetworkQuestion } from '../../shared/questions';
import type { Draft } from '../form/draft';
import type { Filter } from '../jobs/filters';
import { wordedError } from '../ui/advice';

const TOAST_MS = 4000;

export type Screen = Filter | 'places' | 'share' | 'settings';
export type DetailTab = 'flow' | 'files' | 'csv' | 'log';

export interface Question {
  title: string;
  text: string;
  button: string;
  /** Asks for a line of text under this label. */
  field?: string;
  initial?: string;
  /** The dialog stays open, with the reason, if this rejects. */
  act(text: string): Promise<unknown>;
  /** A second way to go on. */
  other?: { button: string; act(): Promise<unknown> };
}

export interface Asking<Asked = NetworkQuestion> {
  question: Asked;
  /** The failure's own words. */
  cause: string;
  job?: string;
  /** The addresses that the user gave, by which a stranger's question is told apart. */
  links?: string[];
  /** The answer that was just given, and did not help. */
  tried?: { origin: string; user: string; remember: boolean };
  onAnswered?(): void;
}

/** What the window shows, as opposed to what the engine knows. */
interface Navigation {
  screen: Screen;
  selected: ReadonlySet<string>;
  /** The job whose details are shown. */
  current?: string;
  tab: DetailTab;
  /** `replaces`: the job that is being edited. */
  form?: { draft: Partial<Draft>; replaces?: string };
  connectionForm?: { existing?: Connection; onSaved?(connection: Connection): void };
  picker?: { kind: PickKind; resolve(paths: string[]): void };
  question?: Question;
  asking?: Asking;
  toast?: { text: string; problem: boolean };
}

export const useNavigation = create<Navigation>(() => ({ screen: 'all', selected: new Set(), tab: 'flow' }));
export const navigate = useNavigation.setState;

export function showJob(id: string, tab: DetailTab = 'flow'): void {
  navigate({ screen: 'all', selected: new Set([id]), current: id, tab });
}

/** A problem stays until it is dismissed. */
export function toast(text: string, problem = false): void {
  const shown = { text, problem };
  navigate({ toast: shown });
  if (!problem) setTimeout(() => useNavigation.getState().toast === shown && navigate({ toast: undefined }), TOAST_MS);
}

/** For work that a click starts: a failure is shown, never lost. */
export function attempt(work: Promise<unknown>): void {
  work.catch((error: unknown) => toast(wordedError(error), true));
}
