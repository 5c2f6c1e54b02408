// What the user and others do to the source, the command and the destination. Each change returns what it touched, or
// nothing where it does not apply.
import { sha256 } from '../data';
import { policiesFor } from './settings';

/** The frame of a change to one file. `rewrite` returns its new stretches, or nothing. */
const ofOneFile =
  (rewrite, { inPlace } = {}) =>
  async ({ world, dice, line }) => {
    const name = dice.pick([...world.files.keys()]);
    const stretches = rewrite(world.files.get(name), world);
    if (!stretches) return undefined;
    world.files.set(name, stretches);
    // No reader can tell a file that is half written over from a whole one, so a running job meets only one-row writes.
    await world.publish({ inPlace: inPlace === 'always' ? !(line && world.kind.members) : inPlace && !line });
    return name;
  };

const ofTheSet =
  (rearrange) =>
  async ({ world, dice, line }) => {
    // A list is read once, as part of the command.
    if (!(world.kind.many || world.kind.members) || (line && world.kindName === 'list')) return undefined;
    const files = rearrange([...world.files], world, dice);
    if (!files) return undefined;
    world.files = new Map(files);
    await world.publish();
    return [...world.files.keys()].join(' ');
  };

const anew = (world) => (stretch) => world.newStretch(stretch.rows);

const SOURCE_CHANGES = {
  'rewrite in place': ofOneFile((file, world) => file.map(anew(world)), { inPlace: 'between runs' }),
  'edit the last row of': ofOneFile((file, world) => file.with(-1, anew(world)(file.at(-1))), { inPlace: 'always' }),
  'edit the first row of': ofOneFile(
    // Without ETags, a resumed job sees only what reaches the last page that it kept.
    (file, world) => !(world.paging && world.tags === 'none') && file.with(0, anew(world)(file[0])),
    { inPlace: 'always' },
  ),
  replace: ofOneFile((file, world) => [...file.map(anew(world)), world.newStretch(1)]),
  'insert a row at the front of': ofOneFile((file, world) => [world.newStretch(1), ...file]),
  shorten: ofOneFile(
    (file, world) =>
      // A piece that has gone to tus cannot be taken back.
      !(world.step.cuts && world.destination.blind) &&
      file.map(({ seed, rows }) => ({ seed, rows: rows > 16 ? Math.floor(rows / 2) : rows })),
  ),
  'add a file, leaving': ofTheSet((files, world, { below }) => {
    const stretches = world.newFile(Math.min(world.rows, 3000));
    return files.toSpliced(below(files.length), 0, [`new${stretches[0].seed}.csv`, stretches]);
  }),
  'remove a file, leaving': ofTheSet(
    (files, _, { below }) => files.length > 1 && files.toSpliced(below(files.length), 1),
  ),
  'reorder to': ofTheSet((files, { kind, kindName }) => (kind.members || kindName === 'list') && files.toReversed()),
};

const takesChecksum = (world) => !world.kind.many && !world.paging;

const COMMAND_CHANGES = {
  async 'use the key of account'({ world }) {
    if (!world.source.issueKey) return undefined;
    world.source.issueKey();
    world.account++;
    await world.publish({ revised: false });
    return world.account;
  },
  'renew the key as': ({ world }) => world.source.issueKey?.(),
  'set the policy to'({ world, dice }) {
    world.policy = dice.pick(policiesFor(world).filter((policy) => policy !== world.policy));
    return world.policy ?? 'none';
  },
  'give a checksum that is'({ world, dice }) {
    if (!takesChecksum(world)) return undefined;
    const right = dice.oneIn(2);
    world.checksum = right ? world.version.checksum : sha256('something else');
    return right ? 'right' : 'wrong';
  },
};

/** The frame of a change to one result. `alter` returns its new bytes, or nothing to remove it. */
const ofOneResult =
  (alter) =>
  async ({ world: { destination }, model, dice }) => {
    const name = dice.pick([...model.files.keys()].filter((each) => model.files.get(each).content).sort());
    if (!name || destination.blind || !(await destination.names()).includes(name)) return undefined;
    const bytes = alter(Buffer.from(await destination.read(name)));
    await (bytes ? destination.edit(name, bytes) : destination.remove(name));
    if (bytes) model.userWrote(name, sha256(bytes));
    else model.userRemoved(name);
    return name;
  };

async function putForeignFile({ world, model, dice, line }) {
  const { destination, wire } = world;
  const isPastLook = (name) =>
    destination.unguarded?.(name).some((bytes) => model.isWhole(name, world.contentOf(bytes)));
  const guarded = (name) => !line || ((destination.canGuard?.(name, line) ?? true) && !isPastLook(name));
  const name = dice.pick(world.wantedNames.filter((each) => !model.files.has(each) && guarded(each)));
  if (!name || destination.blind) return undefined;
  await wire.answered();
  const bytes = Buffer.from(`mine ${dice.below(1e9)}`);
  if (!(await destination.create(name, bytes))) return undefined;
  model.userWrote(name, sha256(bytes));
  return name;
}

const FOREIGN = { 'put a foreign file at': putForeignFile };

// These never come during a run: nothing lets Sluice replace a result only if it is still the one that it looked at.
export const RESULT_CHANGES = {
  'edit the result': ofOneResult((bytes) => bytes.fill('#', bytes.length >> 1, (bytes.length >> 1) + 8)),
  'cut short the result': ofOneResult((bytes) => bytes.subarray(0, bytes.length >> 1)),
  'remove the result': ofOneResult(() => undefined),
};

const only = (group, pattern) => Object.fromEntries(Object.entries(group).filter(([words]) => pattern.test(words)));

/** What only some kinds of job can get wrong, and so would seldom be tried on them. */
const weakSpots = ({ source, kind, step }) =>
  [
    source.issueKey && only(COMMAND_CHANGES, /account/),
    source.issueKey && only(COMMAND_CHANGES, /key/),
    kind.members && only(SOURCE_CHANGES, /leaving|reorder/),
    step.cuts && only(SOURCE_CHANGES, /shorten/),
  ].filter(Boolean);

/** Lists of groups. A group is picked first, so that a long one does not crowd out the rest. */
export const CHANGES = {
  before: [FOREIGN, FOREIGN, only(COMMAND_CHANGES, /checksum/)],
  between: (world) => [
    ...[SOURCE_CHANGES, RESULT_CHANGES, ...weakSpots(world)].flatMap((group) => [group, group]),
    COMMAND_CHANGES,
    FOREIGN,
  ],
  source: [SOURCE_CHANGES],
  foreign: [FOREIGN],
};

/** Makes one change that applies, if a few tries find one, and says which. `scene.line` is given during a run. */
export async function change(groups, scene) {
  for (let tries = 0; tries < 4; tries++) {
    const [words, make] = scene.dice.pick(Object.entries(scene.dice.pick(groups)));
    const touched = await make(scene);
    if (touched) return `${words} ${touched}`;
  }
  return undefined;
}
