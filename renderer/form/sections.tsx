/** The parts of the form that appear only when they apply, or when they are unfolded. */
import type { ReactNode } from 'react';
import { type Binder, Check, Choice, Lines, Text } from '../ui/fields';
import type { Draft } from './draft';

interface SectionProps {
  bind: Binder<Draft>;
}

function Fold({ title, children }: { title: string; children: ReactNode }) {
  return (
    <details>
      <summary>{title}</summary>
      <div className="grid">{children}</div>
    </details>
  );
}

export function GrowingOptions({ bind }: SectionProps) {
  return (
    <div className="grid">
      <Text label="End after this long with nothing new" placeholder="When I press Finish" {...bind('untilIdle')} />
      <Text label="End when this process exits" placeholder="Process id" {...bind('untilPid')} />
      <Text label="End when this file appears" {...bind('untilFile')} />
      {bind('growing').value === 'watch' && (
        <Text label="Send a file once unchanged for" placeholder="2s" {...bind('settle')} />
      )}
    </div>
  );
}

export function UploadOptions({ bind }: SectionProps) {
  const style = bind('upload').value;
  const styles = {
    put: 'PUT (also presigned links)',
    post: 'POST',
    form: 'Web form',
    tus: 'tus (resumes)',
    offsets: 'Server-chosen offsets (resumes)',
  };
  return (
    <div className="grid">
      <Choice label="Send it by" options={styles} {...bind('upload')} />
      <Lines label="Headers for the upload" placeholder="Name: value" {...bind('uploadHeaders')} />
      {(style === 'form' || style === 'offsets') && (
        <Lines label="Form fields" placeholder="name=value" {...bind('formFields')} />
      )}
      {style === 'form' && <Text label="Field for the file" placeholder="file" {...bind('formField')} />}
    </div>
  );
}

export function RareOptions({ bind }: SectionProps) {
  const pages = bind('pages').value;
  return (
    <div className="folds">
      <Fold title="Unpack, pack and cut">
        <Choice
          label="Unpack"
          options={{ '': 'No', unzip: 'Extract a zip', gunzip: 'Unpack gzip' }}
          {...bind('unpack')}
        />
        <Choice label="Pack" options={{ '': 'No', zip: 'One zip', gzip: 'Gzip each file' }} {...bind('pack')} />
        <Text label="Compression, 0 to 9" placeholder="5" {...bind('level')} />
        <Text label="New piece at size" placeholder="100M" {...bind('rotateSize')} />
        <Text label="New piece every" placeholder="1h" {...bind('rotateEvery')} />
        <Text label="Number of even pieces" {...bind('split')} />
        <Text label="Only these bytes" placeholder="0-999" {...bind('range')} />
        {bind('unpack').value === 'unzip' && (
          <Text label="Extract at most" placeholder="16G" {...bind('maxUnzipped')} />
        )}
        {bind('unpack').value === 'unzip' && (
          <Text label="Encoding of old names" placeholder="cp437" {...bind('nameEncoding')} />
        )}
      </Fold>
      <Fold title="Records, pages and conversion">
        <Choice
          label="Write records as"
          options={{ '': 'They are', csv: 'CSV', json: 'JSON', ndjson: 'NDJSON' }}
          {...bind('convert')}
        />
        <Choice
          label="Fetch every page"
          options={{
            '': 'No',
            link: 'By Link headers',
            number: 'By page number',
            offset: 'By offset',
            cursor: 'By cursor or next address',
          }}
          {...bind('pages')}
        />
        <Text label="Records are in" placeholder="Guessed, or data.items" {...bind('items')} />
        {pages && pages !== 'link' && (
          <Text label="Page parameter" placeholder={pages === 'number' ? 'page' : pages} {...bind('pageParam')} />
        )}
        {pages === 'cursor' && <Text label="Cursor is in" placeholder="Guessed, or meta.next" {...bind('next')} />}
        <Text label="Columns for CSV" placeholder="All, or id, name" {...bind('columns')} />
        <Check label="Save each part of a multipart reply" {...bind('parts')} />
      </Fold>
      <Fold title="Timing, limits and sign-in">
        <Choice
          label="If the name is taken"
          options={{ fail: 'Stop and tell me', rename: 'Add a number', skip: 'Skip the file', overwrite: 'Replace it' }}
          {...bind('onConflict')}
        />
        <Text label="Start at" type="datetime-local" {...bind('startAt')} />
        <Text label="Speed limit" placeholder="None, or 5M" {...bind('limitRate')} />
        <Text label="Connections" placeholder="Up to 16" {...bind('connections')} />
        <Text label="Retries" placeholder="8" {...bind('retries')} />
        <Text label="Give up a silent connection after" placeholder="Automatic" {...bind('stall')} />
        <Lines label="Headers for the download" placeholder="Authorization: Bearer …" {...bind('headers')} />
        <Text label="Expected SHA-256" {...bind('sha256')} />
      </Fold>
    </div>
  );
}
