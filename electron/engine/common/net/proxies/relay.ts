import type { Dispatcher } from 'undici';

export type Handler = Dispatcher.DispatchHandler;

/** A handler that passes on to `handler` every event but those that `own` takes. */
export function relay(handler: Handler, own: Handler): Handler {
  return {
    onRequestStart: (...event) => handler.onRequestStart?.(...event),
    onResponseStart: (...event) => handler.onResponseStart?.(...event),
    onResponseData: (...event) => handler.onResponseData?.(...event),
    onResponseEnd: (...event) => handler.onResponseEnd?.(...event),
    onResponseError: (...event) => handler.onResponseError?.(...event),
    ...own,
  };
}
