import {
  Activity,
  CircleAlert,
  CircleCheck,
  Cloud,
  Layers,
  type LucideIcon,
  Plus,
  RefreshCw,
  Settings,
  Share2,
  Zap,
} from 'lucide-react';
import { useMemo } from 'react';
import type { Recipe } from '../../shared/settings';
import { FILTERS, type Filter } from '../jobs/filters';
import { Button } from '../ui/Button';
import { useDrop } from '../ui/useDrop';
import { pick, runCommand, sendFiles } from './commands';
import { attempt, navigate, type Screen, useNavigation } from './navigation';
import { useEngine, usePreferences } from './store';

const FILTER_ICONS: Record<Filter, LucideIcon> = {
  all: Layers,
  active: Activity,
  done: CircleCheck,
  problems: CircleAlert,
};

function Link({
  screen,
  icon: Icon,
  label,
  count,
}: {
  screen: Screen;
  icon: LucideIcon;
  label: string;
  count?: number;
}) {
  const current = useNavigation((state) => state.screen === screen);
  return (
    <button
      type="button"
      className="link"
      aria-current={current ? 'page' : undefined}
      onClick={() => navigate({ screen })}
    >
      <Icon aria-hidden />
      <span className="grow">{label}</span>
      {count ? <span className={screen === 'problems' ? 'count bad' : 'count'}>{count}</span> : null}
    </button>
  );
}

function RecipeLink({ recipe }: { recipe: Recipe }) {
  const send = (paths: string[]) => sendFiles(paths, recipe);
  return (
    <button
      type="button"
      className="link"
      title="Drop files here, or click to pick some"
      onClick={() => attempt(pick('files').then(send))}
      {...useDrop(send)}
    >
      <Zap aria-hidden />
      <span className="grow">{recipe.name}</span>
    </button>
  );
}

export function Sidebar() {
  const shape = useEngine((state) => state.shape);
  const { recipes } = usePreferences().settings;
  const jobs = useMemo(() => (shape ? [...useEngine.getState().jobs.values()] : []), [shape]);
  return (
    <nav className="sidebar" aria-label="Sections">
      <Button primary icon={Plus} onClick={() => runCommand('new-job')}>
        New
      </Button>
      <Button icon={RefreshCw} onClick={() => navigate({ form: { draft: { isSync: true } } })}>
        Keep in sync
      </Button>
      <div className="group">
        {(Object.keys(FILTERS) as Filter[]).map((name) => (
          <Link
            key={name}
            screen={name}
            icon={FILTER_ICONS[name]}
            label={FILTERS[name].label}
            count={jobs.filter(FILTERS[name].shows).length}
          />
        ))}
      </div>
      <div className="group">
        <Link screen="places" icon={Cloud} label="Places" />
        <Link screen="share" icon={Share2} label="Share" />
        <Link screen="settings" icon={Settings} label="Settings" />
      </div>
      {recipes.length > 0 && (
        <div className="group">
          <span className="caption">Recipes</span>
          {recipes.map((recipe) => (
            <RecipeLink key={recipe.name} recipe={recipe} />
          ))}
        </div>
      )}
    </nav>
  );
}
