import { sha256 } from '../data';
import { tripwire } from '../servers/tripwire';
import { smallDisk } from '../small-disk';
import { workspace } from '../workspace';
import { LINE_BYTES, table } from './contents';
import { KINDS, STEPS } from './jobs';
import { Model } from './model';
import { PLACES } from './places';
import { SERVED } from './servers';
import { site } from './site';

/** A source, command and destination. Its state folder and local results lie on a disk that can be filled. */
export class World {
  /** Name to stretches, in the source's order. */
  files = new Map();
  account = 0;
  /** What `--sha256` says. */
  checksum;
  atMoment = () => {};
  #stored = new Map();
  #made = 0;

  /** See `randomSetting` for all that a setting holds. */
  constructor(setting) {
    Object.assign(this, setting, { kind: KINDS[setting.kindName], step: STEPS[setting.stepName] });
    this.pieceBytes = this.large ? 9 * 2 ** 20 : Math.ceil(this.rows / 3.5) * LINE_BYTES;
    for (const letter of 'abcd'.slice(0, this.count)) this.files.set(`${letter}.csv`, this.newFile());
  }

  get title() {
    const from = this.from === 'site' ? `site (key in ${this.carrier}, ETags: ${this.tags})` : this.from;
    const size = `${this.files.size} x ${this.rows * LINE_BYTES} bytes`;
    return `${this.kindName} of ${size} from ${from}, step ${this.stepName}, to ${this.to}`;
  }

  /** Returns a model to judge it by. */
  async open(cli) {
    this.disk = smallDisk(this.large ? 192 : 16);
    this.w = workspace({}, this.disk.folder, cli);
    this.scratch = workspace().folder;
    this.wire = tripwire(
      (line) => this.atMoment(line),
      this.large ? 3_000_000 : Math.ceil(this.rows * LINE_BYTES * 0.4),
    );
    const options = { ...this, through: this.wire.through, running: {} };
    const places = { ...PLACES, ...SERVED, site };
    this.source = await places[this.from]({ ...options, side: 'source', folder: `${this.scratch}/source` });
    this.destination = await places[this.to]({ ...options, side: 'out', folder: this.w.path('out') });
    this.env = { ...this.source.env, ...this.destination.env };
    await this.publish();
    return new Model({ watches: this.kindName === 'watch', cuts: this.step.cuts, blind: this.destination.blind });
  }

  newStretch(rows) {
    return { seed: ++this.#made, rows };
  }

  newFile(rows = this.rows) {
    return [1, rows - 2, 1].map((count) => this.newStretch(count));
  }

  /** Brings the source in line with `files`, and notes as `version` what a job must now make of it. */
  async publish({ inPlace = false, revised = true } = {}) {
    const contents = new Map([...this.files].map(([name, stretches]) => [name, table(stretches, this.account)]));
    const [before, stored] = [this.#stored, this.kind.stored(contents, this)];
    for (const name of before.keys()) if (!stored.has(name)) await this.source.remove(name);
    for (const [name, bytes] of stored)
      if (!before.get(name)?.equals(bytes))
        await this.source.write(name, bytes, inPlace && !this.kind.compresses, revised);
    this.#stored = stored;

    const read = this.kind.read(contents);
    const apart = this.kind.many && !this.step.joins;
    const items = apart ? [...read].map((file) => [file[0], new Map([file])]) : [['all', read]];
    const hashes = (files) =>
      new Map([...this.step.results(files, this)].map(([name, bytes]) => [name, sha256(bytes)]));
    this.version = {
      items: new Map(items.map(([item, files]) => [item, hashes(files)])),
      checksum: this.kind.many ? undefined : sha256([...stored.values()][0]),
    };
  }

  get wantedNames() {
    return [...this.version.items.values()].flatMap((results) => [...results.keys()]);
  }

  get command() {
    return [
      'copy',
      ...this.kind.args(this.source, this),
      this.destination.address(''),
      ...(this.source.flags ?? []),
      ...(this.destination.flags ?? []),
      ...this.step.flags(this),
      ...(this.policy ? ['--on-conflict', this.policy] : []),
      ...(this.checksum ? ['--sha256', this.checksum] : []),
      ...this.flags,
    ];
  }

  /** What the model needs to know of the command. `work` leaves the hidden values out, and `job` has them. */
  get order() {
    const work = this.kindName === 'list' ? [...this.files.keys()].join() : this.kindName;
    return { work, job: `${work} ${this.source.key}`, policy: this.policy ?? 'fail', checksum: this.checksum };
  }

  /** All that shows under a final name: the hash of its bytes, and of its `content` with the step undone. */
  async shown() {
    const shown = new Map();
    for (const name of await this.destination.names()) {
      const bytes = await this.destination.read(name);
      shown.set(name, { hash: sha256(bytes), size: bytes.length, content: () => this.contentOf(bytes) });
    }
    return shown;
  }

  contentOf(bytes) {
    try {
      return sha256(this.step.undo ? this.step.undo(bytes, this.scratch) : bytes);
    } catch {
      return 'unreadable';
    }
  }
}
