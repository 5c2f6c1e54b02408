// biome-ignore-all lint/a11y/useSemanticElements: a virtual list places its rows itself, which a table does not allow
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus and names its active row
// biome-ignore-all lint/a11y/useKeyWithClickEvents: the grid handles the keys for its rows
import { useVirtualizer } from '@tanstack/react-virtual';
import { type KeyboardEvent, memo, useCallback, useEffect, useRef, useState } from 'react';
import { Menu, MenuItem, Popover } from 'react-aria-components';
import { api } from '../app/api';
import { attempt, navigate, useNavigation } from '../app/navigation';
import { useJob } from '../app/store';
import { type Action, actionsFor, discard, pause, resume } from './actions';
import { JobRow } from './JobRow';
import { select, selectedJobs } from './selection';

const ROW_HEIGHT = 52;
const DRAGGED_JOBS = 'application/x-sluice-jobs';
const rowId = (id: string) => `job-${id}`;

interface RowProps {
  ids: string[];
  index: number;
  openMenu(id: string, anchor: Element): void;
}

const Row = memo(({ ids, index, openMenu }: RowProps) => {
  const id = ids[index] ?? '';
  const job = useJob(id);
  const selected = useNavigation((state) => state.selected.has(id));
  if (!job) return null;
  return (
    <div
      role="row"
      id={rowId(id)}
      className="job"
      aria-rowindex={index + 1}
      aria-selected={selected}
      style={{ top: index * ROW_HEIGHT, height: ROW_HEIGHT }}
      draggable={job.endedAt === undefined}
      onClick={(event) => (event.target as Element).closest('button') ?? select(ids, id, event)}
      onContextMenu={(event) => {
        event.preventDefault();
        openMenu(id, event.currentTarget);
      }}
      onDragStart={({ dataTransfer }) =>
        dataTransfer.setData(DRAGGED_JOBS, (selected ? selectedJobs(ids).map((each) => each.id) : [id]).join())
      }
      onDrop={({ dataTransfer }) => {
        const dragged = dataTransfer.getData(DRAGGED_JOBS);
        if (dragged)
          attempt(api('jobs.move', { ids: dragged.split(','), before: job.endedAt === undefined ? id : undefined }));
      }}
    >
      <div role="gridcell">
        <JobRow job={job} onMenu={(anchor) => openMenu(id, anchor)} />
      </div>
    </div>
  );
});

export function JobList({ ids }: { ids: string[] }) {
  const scroller = useRef<HTMLDivElement>(null);
  const anchor = useRef<Element>(null);
  const [menu, setMenu] = useState<Action[]>();
  const current = useNavigation((state) => state.current);
  const rows = useVirtualizer({
    count: ids.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 4,
  });
  const at = ids.indexOf(current ?? '');
  const shownId = useRef<string>(undefined);
  useEffect(() => {
    if (at < 0 || shownId.current === current) return;
    shownId.current = current;
    rows.scrollToIndex(at);
  }, [at, current, rows]);

  const openMenu = useCallback(
    (id: string, element: Element) => {
      if (!useNavigation.getState().selected.has(id)) select(ids, id);
      anchor.current = element;
      setMenu(actionsFor(selectedJobs(ids)));
    },
    [ids],
  );

  function onKeyDown(event: KeyboardEvent): void {
    if (event.target !== event.currentTarget) return;
    const { key } = event;
    const jobs = selectedJobs(ids);
    const target =
      ids[
        {
          ArrowDown: at + 1,
          ArrowUp: at - 1,
          PageDown: Math.min(ids.length - 1, at + 8),
          PageUp: Math.max(0, at - 8),
          Home: 0,
          End: ids.length - 1,
        }[key] ?? -1
      ];
    if (target && current && event.altKey)
      attempt(
        api('jobs.move', key === 'ArrowUp' ? { ids: [current], before: target } : { ids: [target], before: current }),
      );
    else if (target) select(ids, target, { shiftKey: event.shiftKey });
    else if (key === 'a' && (event.ctrlKey || event.metaKey)) navigate({ selected: new Set(ids) });
    else if (key === ' ')
      attempt(
        jobs.some(({ state }) => state === 'running')
          ? pause(jobs)
          : resume(jobs.filter(({ state }) => state === 'paused')),
      );
    else if (key === 'Delete' || key === 'Backspace') attempt(discard('jobs.remove', jobs));
    else if (current && (key === 'Enter' || key === 'ContextMenu'))
      openMenu(current, document.getElementById(rowId(current)) ?? event.currentTarget);
    else return;
    event.preventDefault();
  }

  const shown = rows.getVirtualItems();
  const active = current && shown.some(({ index }) => index === at) ? rowId(current) : undefined;
  return (
    <>
      <div
        ref={scroller}
        className="job-list"
        role="grid"
        aria-label="Jobs"
        aria-multiselectable
        aria-rowcount={ids.length}
        aria-activedescendant={active}
        tabIndex={0}
        onKeyDown={onKeyDown}
      >
        <div role="rowgroup" style={{ height: rows.getTotalSize() }}>
          {shown.map(({ index }) => (
            <Row key={ids[index]} ids={ids} index={index} openMenu={openMenu} />
          ))}
        </div>
      </div>
      <Popover
        triggerRef={anchor}
        isOpen={menu !== undefined}
        onOpenChange={() => setMenu(undefined)}
        placement="bottom end"
        offset={-4}
        aria-label="Actions"
      >
        <Menu aria-label="Actions" autoFocus="first" onClose={() => setMenu(undefined)}>
          {menu?.map(({ label, run }) => (
            <MenuItem key={label} onAction={() => attempt(run())}>
              {label}
            </MenuItem>
          ))}
        </Menu>
      </Popover>
    </>
  );
}
