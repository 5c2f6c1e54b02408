import type { LucideIcon } from 'lucide-react';
import type { ComponentProps } from 'react';

export function Button({
  primary,
  icon: Icon,
  children,
  ...rest
}: ComponentProps<'button'> & { primary?: boolean; icon?: LucideIcon }) {
  return (
    <button type="button" className={primary ? 'button primary' : 'button'} {...rest}>
      {Icon && <Icon aria-hidden />}
      {children}
    </button>
  );
}

export function IconButton({
  icon: Icon,
  label,
  ...rest
}: ComponentProps<'button'> & { icon: LucideIcon; label: string }) {
  return (
    <button type="button" className="icon-button" aria-label={label} title={label} {...rest}>
      <Icon aria-hidden />
    </button>
  );
}

/** Opens a small text file of the user's, such as a schema. */
export function OpenFileButton({ children, onText }: { children: string; onText(text: string): void }) {
  const choose = () => {
    const input = Object.assign(document.createElement('input'), { type: 'file', accept: '.json' });
    input.onchange = () => input.files?.[0]?.text().then(onText);
    input.click();
  };
  return <Button onClick={choose}>{children}</Button>;
}
