/** A made-up place and step, as a newcomer would add them. The place gives what it was told, so that a test can see it. */
export const NEW_FILES = {
  'shared/places/shelf.ts': `
    import { CONNECTION, place } from '../describe/part';
    import { DOWNLOAD, STREAM } from './usual';

    export const shelf = place({
      kind: 'shelf',
      label: 'A shelf',
      address: {
        written: 'shelf://path',
        schemes: ['shelf'],
        read: (text) => ({ path: text.slice('shelf://'.length) }),
        write: ({ path, connection }) => (connection ? connection + ':' : 'shelf://') + path,
      },
      options: {
        path: { type: 'text', required: true },
        connection: CONNECTION,
        token: { type: 'secret', flag: '--shelf-token', help: 'opens the shelf', label: 'Token' },
        keyFile: { type: 'localPath', flag: '--shelf-key', help: 'a key for the shelf', label: 'Key file' },
        waitMs: { type: 'duration', default: 60_000, identity: false, flag: '--shelf-wait', help: 'how long', label: 'Wait' },
      },
      source: ({ path }) => ({ ...DOWNLOAD, flow: STREAM, place: 'shelf://' + path, title: path }),
      folders: { renames: 'at-once', buckets: false, signsLinks: false },
      connection: {
        fields: { rack: { type: 'count', label: 'Rack' }, keyFile: { type: 'localPath', label: 'Key file' } },
        secrets: { passphrase: { label: 'Passphrase' } },
        read: (path) => ({ path }),
      },
    });`,
  'electron/engine/places/shelf/index.ts': `
    import type { SourceOf } from '../../../../shared/places';
    import { savedConnection } from '../../common/connection';
    import type { Source, StepContext } from '../../common/contracts';
    import { type Folders, Missing } from '../../common/folders';
    import { entryOf, singleSource } from '../../common/stream/entries';

    export function source(spec: SourceOf<'shelf'>, context: StepContext): Source {
      const passphrase = savedConnection('shelf', spec.connection, context)?.secrets.passphrase;
      async function* read() {
        if (spec.path === 'locked') throw new Error('the shelf refuses ' + spec.token);
        yield Buffer.from(JSON.stringify({ ...spec, passphrase }));
      }
      return singleSource(entryOf({ name: 'told.json', read }));
    }

    export function folders(connection: string | undefined, context: StepContext): Folders {
      const name = 'rack ' + savedConnection('shelf', connection, context)?.connection.rack;
      const missing = (path: string) => Promise.reject(new Missing(path));
      async function* list(folder: string) {
        if (folder === 'gone/') await missing(folder);
        yield { entries: [{ name, path: folder + name, folder: false }] };
      }
      return { list, stat: missing, makeFolder: missing, rename: missing, remove: missing };
    }`,
  'shared/steps/stamp.ts': `
    import { step } from '../describe/part';
    import { streamed } from '../job/traits';

    export const stamp = step({
      kind: 'stamp',
      label: 'Stamp',
      options: { text: { type: 'text', required: true, turnsOn: true, flag: '--stamp', help: 'end with this', label: 'Stamp' } },
      traits: () => ({ memory: 0, oneToOne: true, output: streamed }),
    });`,
  'electron/engine/steps/stamp/stage.ts': `
    import type { StageOf } from '../../../../shared/steps';
    import type { Item, Stage } from '../../common/contracts';
    import { derivedItem, mapItems } from '../../common/stream/entries';

    export function stampStage({ text }: StageOf<'stamp'>): Stage {
      async function* stamped(item: Item) {
        yield* item.read();
        yield Buffer.from(text);
      }
      return (input) => mapItems(input, (item) => derivedItem(item, { read: () => stamped(item) }));
    }`,
};

const listing = (name) => (text) =>
  `import { ${name} } from './${name}';\n${text.replace('const DESCRIBED = [', `$&${name}, `)}`;

export const NEW_LINES = {
  'shared/places/index.ts': listing('shelf'),
  'electron/engine/places/registry.ts': (text) =>
    text.replace('  file: () =>', "  shelf: () => import('./shelf'),\n$&"),
  'shared/steps/index.ts': listing('stamp'),
  'electron/engine/steps/registry.ts': (text) =>
    text.replace('  range: async', "  stamp: async () => (await import('./stamp/stage')).stampStage,\n$&"),
};
