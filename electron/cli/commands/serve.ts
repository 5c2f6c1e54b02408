import { type Command, Option } from 'commander';
import { SluiceError } from '../../../shared/errors';
import type { Listening } from '../../../shared/job/serving';
import { type ConflictPolicy, parseJob } from '../../../shared/job/spec';
import type { Engine } from '../../engine/main-thread/engine';
import { attend } from '../attend';
import { addCsvOptions, type CsvOptions, csvStageOf } from '../options/csv';
import { addGrowingOptions, type GrowingOptions, withGrowing } from '../options/growing';
import { destinationOf } from '../options/places';
import { duration, integer, jsonOption, memoryOption, size } from '../options/values';
import { type CommonOptions, withEngine } from '../session';

interface ServeOptions extends CommonOptions {
  host?: string;
  port?: number;
  cert?: string;
  key?: string;
  expires?: number;
  maxConnections?: number;
  idleTimeout?: number;
  limitRate?: number;
}

interface ReceiveOptions extends ServeOptions, CsvOptions {
  maxFileSize?: number;
  maxTotalSize?: number;
  maxParts?: number;
  onConflict: ConflictPolicy;
  zip?: boolean;
  gzip?: boolean;
}

function servingCommand(program: Command, name: string): Command {
  return program
    .command(name)
    .option('--host <address>', 'where to listen; 0.0.0.0 is the whole network (default 127.0.0.1)')
    .option('--port <n>', '0 picks a free one (default)', integer(0, 65_535))
    .option('--cert <file>', 'serve HTTPS with this PEM certificate')
    .option('--key <file>', "the certificate's private key")
    .option('--expires <time>', 'end after this long', duration)
    .option('--max-connections <n>', 'default 256', integer(1))
    .option('--idle-timeout <time>', 'drop a client that is silent this long (default 2m)', duration)
    .option('--limit-rate <size>', 'bytes a second for all clients together', size)
    .addOption(jsonOption())
    .addOption(memoryOption());
}

function listening({ host, port, cert, key, expires, maxConnections, idleTimeout }: ServeOptions): Listening {
  if (key && !cert) throw new SluiceError('invalid-call', '--key needs --cert.');
  return { host, port, certificate: cert, privateKey: key, expiresMs: expires, maxConnections, idleMs: idleTimeout };
}

/** Each run is a new job with a new link, so that a link which was stopped stays dead. */
async function serve(engine: Engine, job: unknown, options: ServeOptions): Promise<number> {
  return attend(engine, (await engine.add(parseJob(job))).id, options);
}

export function addServeCommands(program: Command): void {
  const share = servingCommand(program, 'share')
    .summary('give files to anyone who has the link')
    .argument('<paths...>')
    .option('--max-downloads <n>', 'end after this many', integer(1));
  addGrowingOptions(share, false);
  share.action((paths: string[], options: ServeOptions & GrowingOptions & { maxDownloads?: number }) => {
    const sources = withGrowing(
      paths.map((path) => ({ kind: 'file', path })),
      options,
    );
    const destination = { kind: 'share', ...listening(options), maxDownloads: options.maxDownloads };
    return withEngine(options, (engine) =>
      serve(engine, { sources, destination, options: { limitRate: options.limitRate || undefined } }, options),
    );
  });

  const receive = servingCommand(program, 'receive')
    .summary('take files from anyone who has the link')
    .argument('<destination>')
    .option('--max-file-size <size>', 'default 1T', size)
    .option('--max-total-size <size>', 'default: no limit', size)
    .option('--max-parts <n>', 'fields and files in one form (default 1000)', integer(1))
    .addOption(
      new Option('--on-conflict <policy>', 'when the name is taken').choices(['rename', 'fail']).default('rename'),
    )
    .option('--zip', 'zip each file')
    .option('--gzip', 'gzip each file');
  addCsvOptions(receive);
  receive.action((target: string, options: ReceiveOptions) =>
    withEngine(options, (engine) => {
      const { maxFileSize: maxFileBytes, maxTotalSize: maxTotalBytes, maxParts, onConflict, limitRate, to } = options;
      const check = csvStageOf({ ...options, checkCsv: options.checkCsv || to !== undefined });
      const packing = (['gzip', 'zip'] as const).filter((kind) => options[kind]).map((kind) => ({ kind }));
      const job = {
        sources: [{ kind: 'inbox', ...listening(options), maxFileBytes, maxTotalBytes, maxParts }],
        stages: [...(check ? [check] : []), ...packing],
        destination: destinationOf(
          target,
          {},
          engine.connections.list().map(({ connection }) => connection),
          [],
        ),
        options: { onConflict, limitRate: limitRate || undefined },
      };
      return serve(engine, job, options);
    }),
  );
}
