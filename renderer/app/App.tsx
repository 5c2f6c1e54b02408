import { X } from 'lucide-react';
import { useEffect } from 'react';
import { JobForm } from '../form/JobForm';
import { JobsScreen } from '../jobs/JobsScreen';
import { SignInDialog } from '../network/SignInDialog';
import { TrustDialog } from '../network/TrustDialog';
import { ConnectionForm } from '../places/ConnectionForm';
import { PlacesScreen } from '../places/PlacesScreen';
import { SettingsScreen } from '../settings/SettingsScreen';
import { ShareScreen } from '../share/ShareScreen';
import { SyncForm } from '../sync/SyncForm';
import { IconButton } from '../ui/Button';
import { FilePicker } from '../ui/FilePicker';
import { QuestionDialog } from '../ui/QuestionDialog';
import { downloadPasted, droppedPaths } from './commands';
import { attempt, navigate, useNavigation } from './navigation';
import { Sidebar } from './Sidebar';
import { StatusBar } from './StatusBar';
import { useEngine } from './store';

const SCREENS = { places: PlacesScreen, share: ShareScreen, settings: SettingsScreen };

/** Pasting a link downloads it, and dropping files asks where they go, from anywhere in the window. */
function useGestures(): void {
  useEffect(() => {
    const listening = new AbortController();
    const isBusy = (target: EventTarget | null) =>
      target instanceof Element && target.closest('input, textarea, dialog') !== null;
    document.addEventListener(
      'paste',
      ({ target, clipboardData }) => {
        const text = clipboardData?.getData('text/plain');
        if (text && !isBusy(target)) attempt(downloadPasted(text));
      },
      listening,
    );
    document.addEventListener('dragover', (event) => event.preventDefault(), listening);
    document.addEventListener(
      'drop',
      (event) => {
        const { dataTransfer } = event;
        if (event.defaultPrevented || !dataTransfer || (dataTransfer.files.length === 0 && isBusy(event.target)))
          return;
        event.preventDefault();
        const link = dataTransfer.getData('text/uri-list');
        if (dataTransfer.files.length > 0)
          attempt(
            droppedPaths(dataTransfer).then((paths) => navigate({ form: { draft: { from: paths.join('\n') } } })),
          );
        else if (link) attempt(downloadPasted(link));
      },
      listening,
    );
    return () => listening.abort();
  }, []);
}

function Overlays() {
  const { form, connectionForm, picker, question, asking, toast } = useNavigation();
  const Form = form?.draft.isSync ? SyncForm : JobForm;
  return (
    <>
      {form && <Form key={form.draft.from} {...form} />}
      {connectionForm && <ConnectionForm {...connectionForm} />}
      {picker && <FilePicker {...picker} />}
      {question && <QuestionDialog {...question} />}
      {asking?.question.code === 'sign-in' && <SignInDialog {...asking} question={asking.question} />}
      {asking && asking.question.code !== 'sign-in' && <TrustDialog {...asking} question={asking.question} />}
      {toast && (
        <div className={toast.problem ? 'toast problem' : 'toast'} role={toast.problem ? 'alert' : 'status'}>
          <span>{toast.text}</span>
          <IconButton icon={X} label="Dismiss" onClick={() => navigate({ toast: undefined })} />
        </div>
      )}
    </>
  );
}

export function App() {
  const theme = useEngine(({ preferences }) => preferences?.settings.theme);
  const screen = useNavigation((state) => state.screen);
  useGestures();
  useEffect(() => {
    document.documentElement.dataset.theme = theme;
  }, [theme]);
  if (!theme) return null;
  const Screen = screen in SCREENS ? SCREENS[screen as keyof typeof SCREENS] : JobsScreen;
  return (
    <div className="app">
      <Sidebar />
      <main>
        <Screen />
      </main>
      <StatusBar />
      <Overlays />
    </div>
  );
}
