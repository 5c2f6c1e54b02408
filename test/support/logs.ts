import { appendFileSync, closeSync, mkdirSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { run, until } from './processes';
import { workspace } from './workspace';

export const lines = (word, count = 3) => Array.from({ length: count }, (_, index) => `${word} ${index}\n`).join('');

export const isPartial = (name) => name.endsWith('.sluice-part');

/** A program that logs numbered lines to logs/app.log. Without `append`, it goes on at its own offset after a truncation. */
export function logWriter(w, append = true) {
  mkdirSync(w.path('logs/old'), { recursive: true });
  const open = () => openSync(w.path('logs/app.log'), append ? 'a' : 'w');
  let [fd, count] = [open(), 0];
  onTestFinished(() => closeSync(fd));
  const writer = {
    text: '',
    write(more = 3) {
      const text = Array.from({ length: more }, () => `event ${count++} ${'x'.repeat(count % 50)}\n`).join('');
      writeSync(fd, text);
      writer.text += text;
    },
    reopen() {
      closeSync(fd);
      fd = open();
    },
  };
  return writer;
}

/** Rotates logs/app.log once with the real program. `directives` are separated by commas. */
export function logrotate(w, directives) {
  const config = [`${w.path('logs/app.log')} {`, 'rotate 50', 'missingok', ...directives.split(', '), '}', ''];
  writeFileSync(w.path('logrotate.conf'), config.join('\n'), { mode: 0o644 });
  return run('logrotate', ['--force', '--state', w.path('logrotate.state'), w.path('logrotate.conf')]);
}

/** The texts in out/, partial files included. One may be renamed while they are read. */
export function textsOut(w, picks = (_name) => true) {
  try {
    return w
      .files('out')
      .filter(picks)
      .map((name) => readFileSync(w.path(`out/${name}`), 'latin1'));
  } catch {
    return [];
  }
}

/** A job in this process that follows a file in logs/ into out/. */
export async function followLog({ w = workspace(), name = 'app.log', source = {}, ...job } = {}) {
  const engine = w.engine();
  const { api } = engine;
  const id = await engine.add({
    sources: [{ kind: 'follow', path: w.path(`logs/${name}`), ...source }],
    destination: { kind: 'file', path: `${w.path('out')}/` },
    ...job,
  });
  const log = async () => (await api['jobs.detail']({ id })).log;
  return {
    ...engine,
    w,
    id,
    log,
    warnings: async () => (await log()).filter(({ level }) => level === 'warning').map(({ message }) => message),
    append: (text, to = name) => appendFileSync(w.path(`logs/${to}`), text),
    /** Waits until the destination has this. */
    captured: (text) =>
      until(
        () => {
          if (engine.job(id).state === 'failed') throw new Error(engine.job(id).error.message);
          return textsOut(w).join('').includes(text);
        },
        `the copy to have ${text.slice(-60)}`,
      ),
    pause: () => api['jobs.pause']({ ids: [id] }),
    resume: () => api['jobs.resume']({ ids: [id] }),
    results: () => textsOut(w, (file) => !isPartial(file)),
    partials: () => textsOut(w, isPartial),
    finish: () => api['jobs.finish']({ ids: [id] }).then(() => engine.rested(id)),
  };
}
