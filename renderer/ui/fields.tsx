import { type ComponentProps, type ReactNode, useId } from 'react';

export interface Bound<T> {
  value: T;
  onChange(value: T): void;
}

/** Gives, for a key of a form's values, the props that tie a field to it. */
export type Binder<Values> = <Key extends keyof Values>(key: Key) => Bound<Values[Key]>;

export function binder<Values>(values: Values, update: (change: Partial<Values>) => void): Binder<Values> {
  return (key) => ({ value: values[key], onChange: (value) => update({ [key]: value } as unknown as Partial<Values>) });
}

interface Labelled {
  label: string;
  /** Buttons beside the field. */
  children?: ReactNode;
}

function Field({ label, id, children }: Labelled & { id: string }) {
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <div className="row">{children}</div>
    </div>
  );
}

export function Text({
  label,
  value,
  onChange,
  children,
  ...rest
}: Labelled & Bound<string> & Omit<ComponentProps<'input'>, keyof Bound<string>>) {
  const id = useId();
  return (
    <Field label={label} id={id}>
      <input
        id={id}
        value={value}
        onChange={({ target }) => onChange(target.value)}
        spellCheck={false}
        autoComplete="off"
        {...rest}
      />
      {children}
    </Field>
  );
}

export function Lines({
  label,
  value,
  onChange,
  children,
  placeholder,
}: Labelled & Bound<string> & { placeholder?: string }) {
  const id = useId();
  return (
    <Field label={label} id={id}>
      <textarea
        id={id}
        value={value}
        placeholder={placeholder}
        rows={Math.min(4, value.split('\n').length)}
        wrap="off"
        spellCheck={false}
        onChange={({ target }) => onChange(target.value)}
      />
      {children}
    </Field>
  );
}

export function Select<T extends string>({
  value,
  onChange,
  options,
  ...rest
}: Bound<T> & { options: Record<T, string>; id?: string; 'aria-label'?: string }) {
  return (
    <select value={value} onChange={({ target }) => onChange(target.value as T)} {...rest}>
      {Object.entries<string>(options).map(([key, text]) => (
        <option key={key} value={key}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function Choice<T extends string>({ label, ...select }: Labelled & Bound<T> & { options: Record<T, string> }) {
  const id = useId();
  return (
    <Field label={label} id={id}>
      <Select id={id} {...select} />
    </Field>
  );
}

export function Check({ label, value, onChange, chip }: Labelled & Bound<boolean> & { chip?: boolean }) {
  return (
    <label className={chip ? 'check chip' : 'check'}>
      <input type="checkbox" checked={value} onChange={({ target }) => onChange(target.checked)} />
      {label}
    </label>
  );
}

export function Note({ kind = 'info', children }: { kind?: 'info' | 'warning' | 'problem'; children: ReactNode }) {
  return children ? (
    <p className={`note ${kind}`} role={kind === 'problem' ? 'alert' : undefined}>
      {children}
    </p>
  ) : null;
}
