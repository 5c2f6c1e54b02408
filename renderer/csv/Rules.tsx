import { useState } from 'react';
import { isTextTooDeep, parseTableSchema, TOO_DEEP } from '../../shared/csv/json-text';
import { saveText } from '../app/commands';
import { Button, OpenFileButton } from '../ui/Button';
import { type Bound, Check, Note, Select } from '../ui/fields';

type Schema = Record<string, unknown>;

interface Field {
  name: string;
  type?: string;
  format?: string;
  constraints?: Record<string, unknown>;
}

const TYPES: Record<string, string> = {
  string: 'Text',
  integer: 'Whole number',
  number: 'Number',
  boolean: 'True or false',
  date: 'Date',
  datetime: 'Date and time',
  time: 'Time',
  year: 'Year',
  yearmonth: 'Year and month',
  duration: 'Duration',
  list: 'List',
  array: 'JSON array',
  object: 'JSON object',
  geopoint: 'Location',
  geojson: 'GeoJSON',
  any: 'Anything',
};

function FieldRow({ field, onChange }: { field: Field; onChange(field: Field): void }) {
  const { name, type = 'any', format = '', constraints = {} } = field;
  const rule = (key: string, value: unknown) =>
    onChange({
      ...field,
      constraints: Object.fromEntries(
        Object.entries({ ...constraints, [key]: value }).filter(([, each]) => each || each === 0),
      ),
    });
  const flag = (key: string, label: string) => (
    <td>
      <input
        type="checkbox"
        aria-label={`${name} ${label}`}
        checked={constraints[key] === true}
        onChange={({ target }) => rule(key, target.checked)}
      />
    </td>
  );
  const text = (key: string, label: string, read: (typed: string) => unknown = String) => (
    <td>
      <input
        key={type}
        aria-label={`${name} ${label}`}
        defaultValue={String(constraints[key] ?? '')}
        onChange={({ target }) => rule(key, target.value && read(target.value))}
      />
    </td>
  );
  return (
    <tr>
      <th scope="row">{name}</th>
      <td>
        <Select
          aria-label={`${name} type`}
          options={TYPES}
          value={type}
          onChange={(chosen) =>
            onChange({
              name,
              type: chosen,
              constraints: { required: constraints.required, unique: constraints.unique },
            })
          }
        />
      </td>
      {flag('required', 'is required')}
      {flag('unique', 'is unique')}
      {type === 'string' ? text('minLength', 'least length', Number) : text('minimum', 'minimum')}
      {type === 'string' ? text('maxLength', 'most length', Number) : text('maximum', 'maximum')}
      {text('enum', 'allowed values', (typed) => typed.split(/\s*,\s*/).filter(Boolean))}
      {/date|time/.test(type) ? (
        <td>
          <input
            aria-label={`${name} format`}
            placeholder="%Y-%m-%d"
            value={format}
            onChange={({ target }) => onChange({ ...field, format: target.value || undefined })}
          />
        </td>
      ) : (
        text('pattern', 'pattern')
      )}
    </tr>
  );
}

/** Edits a Table Schema's columns. Whatever else a loaded schema holds is kept. */
export function Rules({ value: schema, onChange, inferred }: Bound<Schema | undefined> & { inferred?: Schema }) {
  const [problem, setProblem] = useState('');
  const fields = (Array.isArray(schema?.fields) ? schema.fields : []) as Field[];
  function load(text: string): void {
    try {
      const loaded = parseTableSchema(text);
      if (!(loaded.fields as Field[]).every((field) => typeof field.name === 'string'))
        throw new TypeError('a field has no name');
      onChange(loaded);
      setProblem('');
    } catch {
      setProblem(
        isTextTooDeep(text)
          ? `That schema ${TOO_DEEP}.`
          : 'That file is not a Table Schema: it must be JSON with a list of named "fields".',
      );
    }
  }
  return (
    <>
      <div className="row">
        {(inferred ?? schema) && (
          <Check
            label="Enforce column types and rules"
            value={schema !== undefined}
            onChange={(on) => onChange(on ? inferred : undefined)}
          />
        )}
        <span className="grow" />
        <OpenFileButton onText={load}>Load schema…</OpenFileButton>
        {schema && (
          <Button onClick={() => saveText('schema.json', JSON.stringify(schema, undefined, 2))}>Save schema…</Button>
        )}
      </div>
      <Note kind="problem">{problem}</Note>
      {schema && (
        <div className="scrolls">
          <table className="rules">
            <thead>
              <tr>
                {['Column', 'Type', 'Required', 'Unique', 'Least', 'Most', 'One of', 'Pattern'].map((heading) => (
                  <th key={heading}>{heading}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {[...fields.entries()].map(([index, field]) => (
                <FieldRow
                  key={`${index} ${field.name}`}
                  field={field}
                  onChange={(changed) => onChange({ ...schema, fields: fields.with(index, changed) })}
                />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </>
  );
}
