/** Each entry raises the schema by one version. A released entry is never changed: add another. */
export const MIGRATIONS = [
  `
  CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    fingerprint TEXT,
    title TEXT NOT NULL,
    source TEXT NOT NULL,
    destination TEXT NOT NULL,
    finishable INTEGER NOT NULL,
    serves INTEGER NOT NULL DEFAULT 0,
    limit_rate INTEGER,
    start_at INTEGER,
    state TEXT NOT NULL,
    position REAL NOT NULL,
    created_at INTEGER NOT NULL,
    ended_at INTEGER,
    progress TEXT NOT NULL,
    error TEXT,
    owner TEXT,
    request TEXT,
    revision INTEGER NOT NULL
  );
  CREATE INDEX jobs_by_revision ON jobs (revision);
  CREATE INDEX jobs_by_position ON jobs (position);
  CREATE INDEX jobs_by_state ON jobs (state, position);
  CREATE INDEX jobs_by_fingerprint ON jobs (fingerprint);
  CREATE INDEX jobs_by_owner ON jobs (owner) WHERE owner IS NOT NULL;

  -- Apart from the job's row, which is rewritten every second while it runs.
  CREATE TABLE documents (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (job_id, kind)
  );

  CREATE TABLE items (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    key TEXT NOT NULL,
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    validator TEXT,
    bytes INTEGER NOT NULL DEFAULT 0,
    output TEXT,
    error TEXT,
    UNIQUE (job_id, key)
  );
  CREATE INDEX items_by_name ON items (job_id, name);

  CREATE TABLE checkpoints (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    scope TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (job_id, scope, key)
  ) WITHOUT ROWID;

  CREATE TABLE log (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    at INTEGER NOT NULL,
    level TEXT NOT NULL,
    message TEXT NOT NULL
  );
  CREATE INDEX log_by_job ON log (job_id);

  CREATE TABLE preferences (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (kind, name)
  );

  CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
  INSERT INTO counters VALUES ('revision', 0);
  `,
  `
  -- Salted hashes of what the fingerprint leaves out. See queue/identity.ts.
  ALTER TABLE jobs ADD COLUMN hidden_sources TEXT;
  ALTER TABLE jobs ADD COLUMN hidden_target TEXT;
  ALTER TABLE jobs ADD COLUMN hidden_login TEXT;

  ALTER TABLE items ADD COLUMN identity TEXT;
  ALTER TABLE items ADD COLUMN origin TEXT;
  ALTER TABLE items ADD COLUMN site TEXT;
  ALTER TABLE items ADD COLUMN folded TEXT;
  UPDATE items SET folded = folded_name(name);
  DROP INDEX items_by_name;
  CREATE INDEX items_by_folded_name ON items (job_id, folded);

  -- Format 1 knew members of an archive and parts by their position. Each is handed to the item that asks for its name.
  CREATE TEMP TABLE unpacking AS
    SELECT job_id FROM documents WHERE kind = 'spec' AND EXISTS (
      SELECT 1 FROM json_each(documents.value, '$.stages') AS stage WHERE stage.value ->> 'kind' IN ('unzip', 'parts')
    );
  UPDATE items SET key = 'position ' || key WHERE job_id IN unpacking AND key GLOB '[0-9]*:*/*';
  UPDATE checkpoints SET scope = 'item position ' || substr(scope, 6)
    WHERE job_id IN unpacking AND scope GLOB 'item [0-9]*:*/*';
  DROP TABLE unpacking;
  `,
];
