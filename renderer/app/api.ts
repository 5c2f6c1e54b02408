import type { Bridge } from '../../shared/api/bridge';
import type { ApiEvent, CallAnswer, CallName, Input, Output } from '../../shared/api/contract';
import { SluiceError } from '../../shared/errors';

const preload = (window as { sluice?: Bridge<File> }).sluice;

/** There are system dialogs, and dropped files have paths. */
export const isDesktop = preload !== undefined;
export const pathOf = (file: File) => preload?.pathOf(file) ?? '';

async function callOverHttp(name: string, input: unknown): Promise<CallAnswer> {
  const response = await fetch('call', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ name, input }),
  }).catch(() => undefined);
  return response?.ok
    ? response.json()
    : {
        problem: {
          code: 'connection-lost',
          message: 'Sluice does not answer. Start "sluice ui" again, and open the address that it prints.',
        },
      };
}

export async function api<Name extends CallName>(name: Name, input: Input<Name>): Promise<Output<Name>> {
  const answer = await (preload?.call ?? callOverHttp)(name, input);
  if ('problem' in answer) throw SluiceError.from(answer.problem);
  return answer.value as Output<Name>;
}

/** `onOpen` fires whenever events start to flow, so that the state can be loaded with nothing missed. */
export function listen(onEvent: (event: ApiEvent) => void, onOpen: () => void, onLost: () => void): void {
  if (preload) {
    preload.listen(onEvent);
    onOpen();
    return;
  }
  Object.assign(new EventSource('events'), {
    onopen: onOpen,
    onerror: onLost,
    onmessage: ({ data }: MessageEvent<string>) => onEvent(JSON.parse(data)),
  });
}
