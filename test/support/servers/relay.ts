import { request as forward } from 'node:http';
import { scripted } from './scripted';

/**
 * Stands between Sluice and a real server, to count and to inject faults. `intercept(request, response, pass)` may
 * answer by itself or call `pass`. `pass({ body, reply: false })` sends another body, or swallows the server's reply.
 */
export async function relay(origin, intercept = (_request, _response, pass) => pass()) {
  const counts = { sent: 0 };
  const server = await scripted((request, response) => {
    const pass = ({ body, reply = true } = {}) =>
      new Promise((resolve) => {
        const { hostname, port } = new URL(origin);
        const upstream = forward(
          { hostname, port, path: request.url, method: request.method, headers: request.headers, agent: false },
          (answer) => {
            if (reply) answer.pipe(response.writeHead(answer.statusCode, answer.headers));
            answer.on('end', () => resolve(answer.statusCode)).resume();
          },
        );
        upstream.on('error', () => resolve(void response.destroy()));
        response.on('close', () => reply && upstream.destroy());
        if (body) upstream.end(body);
        else request.on('data', (chunk) => (counts.sent += chunk.length)).pipe(upstream);
      });
    return intercept(request, response, pass);
  });
  return { ...server, counts };
}
