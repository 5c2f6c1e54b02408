import { type DragEvent, useState } from 'react';
import { droppedPaths } from '../app/commands';
import { attempt } from '../app/navigation';

/** Props that make an element take dropped files. */
export function useDrop(onPaths: (paths: string[]) => Promise<unknown>) {
  const [over, setOver] = useState(false);
  return {
    'data-dropping': over || undefined,
    onDragOver(event: DragEvent) {
      event.stopPropagation();
      event.preventDefault();
      setOver(event.dataTransfer.types.includes('Files'));
    },
    onDragLeave: () => setOver(false),
    onDrop(event: DragEvent) {
      setOver(false);
      if (event.dataTransfer.files.length === 0) return;
      event.stopPropagation();
      event.preventDefault();
      attempt(droppedPaths(event.dataTransfer).then(onPaths));
    },
  };
}
