import { withErrorWorded } from '../../electron/cli/advice';
import { StartOver } from '../../electron/engine/common/stream/retry';
import { pagesSource } from '../../electron/engine/places/pages/source';
import { toProblem } from '../../shared/errors';
import { stepContext } from './context';
import { scripted } from './servers/scripted';

const REPLY = Symbol('reply');

/** For an answer that is more than a JSON body. A text is sent as it is. */
export const reply = (body, headers = {}, status = 200) => ({ [REPLY]: { body, headers, status } });

export const idsUpTo = (count) => Array.from({ length: count }, (_, index) => index);

/** Serves `answer(query, origin)`, where the query is an object of texts. */
export async function pagedApi(answer) {
  const server = await scripted((request, response) => {
    const given = answer(Object.fromEntries(new URL(request.url, server.origin).searchParams), server.origin, request);
    const { body, headers, status } = given[REPLY] ?? reply(given)[REPLY];
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return server;
}

/**
 * Runs the source in this thread as a job would, starting over when it asks to. `earlier` is a run to go on from, and
 * `stopAfter` a number of pages after which this one is cut off.
 */
export async function fetchPages(url, spec, { earlier, stopAfter, retries = 0 } = {}) {
  const { context, log, saved, scope } = stepContext({ saved: earlier?.saved, options: { retries } });
  context.origin = 'the same link';
  let [output, error] = [earlier?.output ?? Buffer.alloc(0)];
  for (let pass = 0; pass < 3; pass++) {
    try {
      for await (const entry of pagesSource({ kind: 'pages', url, to: 'ndjson', ...spec }, context).list()) {
        const item = await entry.load();
        output = output.subarray(0, await item.resumePoint(output.length));
        let taken = 0;
        for await (const chunk of item.read(output.length)) {
          output = Buffer.concat([output, chunk]);
          if (++taken === stopAfter) break;
        }
      }
      error = undefined;
      break;
    } catch (thrown) {
      error = withErrorWorded({ error: toProblem(thrown) }).error.message;
      if (!(thrown instanceof StartOver)) break;
      output = Buffer.alloc(0);
    }
  }
  await scope.close();
  const records = String(output)
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return { ids: records.map((record) => record.id ?? record), error, log: log.join('\n'), saved, output };
}
