import { Copy } from 'lucide-react';
import { useMemo } from 'react';
import { encode } from 'uqr';
import { isLoopback } from '../../shared/urls';
import { copyText } from '../app/commands';
import { attempt } from '../app/navigation';
import { Button } from '../ui/Button';

export function ShareLink({ url }: { url: string }) {
  const { size, squares } = useMemo(() => {
    const code = encode(url, { border: 3 });
    return {
      size: code.size,
      squares: code.data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join(''),
    };
  }, [url]);
  return (
    <div className="share-link">
      <svg viewBox={`0 0 ${size} ${size}`} role="img" aria-label="QR code of the link">
        <path d={squares} />
      </svg>
      <div>
        <p>
          {isLoopback(new URL(url).hostname)
            ? 'This link works only on this computer. For others, share it again and choose "Anyone on my network".'
            : 'Anyone who has this link can use it until you press Finish.'}
        </p>
        <div className="row">
          <input readOnly aria-label="Link" value={url} />
          <Button icon={Copy} onClick={() => attempt(copyText(url))}>
            Copy
          </Button>
        </div>
      </div>
    </div>
  );
}
