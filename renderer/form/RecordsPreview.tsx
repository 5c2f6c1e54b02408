import { useState } from 'react';
import type { JobSpec } from '../../shared/job/spec';
import { api } from '../app/api';
import { wordedError } from '../ui/advice';
import { Button } from '../ui/Button';
import { Note } from '../ui/fields';

/** On a click and not while typing, since it runs the user's query or calls their API. */
export function RecordsPreview({ spec }: { spec: JobSpec }) {
  const [shown, setShown] = useState<{ lines?: string[]; problem?: string; busy?: boolean }>({});
  function load(): void {
    setShown({ busy: true });
    api('records.preview', { spec }).then(
      (lines) => setShown({ lines }),
      (error: unknown) => setShown({ problem: wordedError(error) }),
    );
  }
  return (
    <>
      <div className="row">
        <Button disabled={shown.busy} onClick={load}>
          Preview the first records
        </Button>
      </div>
      <Note kind="problem">{shown.problem}</Note>
      {shown.lines && <pre>{shown.lines.join('\n') || 'There are none.'}</pre>}
    </>
  );
}
