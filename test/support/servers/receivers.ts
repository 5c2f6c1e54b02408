import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { FileStore } from '@tus/file-store';
import { Server } from '@tus/server';
import { onTestFinished } from 'vitest';
import { scripted } from './scripted';

export async function tusServer(options = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'sluice-tus-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  const files = new Map();
  const tus = new Server({
    path: '/files',
    relativeLocation: true,
    datastore: new FileStore({ directory }),
    async onUploadFinish(_request, upload) {
      files.set(upload.metadata.filename, readFileSync(join(directory, upload.id)));
      return {};
    },
    ...options,
  });
  const server = await scripted((request, response) => tus.handle(request, response));
  return {
    ...server,
    files,
    directory,
    uploads: () => readdirSync(directory).filter((name) => !name.endsWith('.json')),
  };
}

/** Node's own parser reads the form. */
async function readForm(request) {
  return new Response(await buffer(request), {
    headers: { 'content-type': request.headers['content-type'] },
  }).formData();
}

export async function formServer() {
  const [files, forms] = [new Map(), []];
  const server = await scripted(async (request, response) => {
    const form = await readForm(request);
    forms.push(form);
    for (const value of form.values())
      if (value instanceof Blob) files.set(value.name, Buffer.from(await value.arrayBuffer()));
    response.end('{"stored":true}');
  });
  return { ...server, files, forms };
}

/** Start, transfer, finish, as Facebook's client library uses them. `fault(session, number)` may return an error to answer with. */
export async function offsetsServer({ step = 3_000_000, fault = () => undefined } = {}) {
  const [files, sessions, transfers] = [new Map(), [], []];
  const next = ({ data, size }) => ({
    start_offset: String(data.length),
    end_offset: String(Math.min(size, data.length + step)),
  });
  const server = await scripted(async (request, response) => {
    const form = await readForm(request);
    const answer = (body, status = 200) => response.writeHead(status).end(JSON.stringify(body));
    if (form.get('upload_phase') === 'start') {
      const session = { size: Number(form.get('file_size')), data: Buffer.alloc(0) };
      return answer({ upload_session_id: String(sessions.push(session) - 1), video_id: '77', ...next(session) });
    }
    const session = sessions[Number(form.get('upload_session_id'))];
    if (form.get('upload_phase') === 'finish') {
      files.set(session.name ?? 'empty.bin', session.data);
      return answer({ success: true });
    }
    const chunk = form.get('video_file_chunk');
    const error = await fault(session, transfers.push({ start: Number(form.get('start_offset')), size: chunk.size }));
    if (error) return answer({ error }, 400);
    if (Number(form.get('start_offset')) !== session.data.length)
      return answer({ error: { error_subcode: 1363037, error_data: next(session) } }, 400);
    Object.assign(session, {
      name: chunk.name,
      data: Buffer.concat([session.data, Buffer.from(await chunk.arrayBuffer())]),
    });
    answer(next(session));
  });
  return { ...server, files, sessions, transfers };
}
