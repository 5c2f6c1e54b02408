-- A dump of a database of format 1, with a download paused halfway. Never change it: every later version must open it.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE checkpoints (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    scope TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (job_id, scope, key)
  ) WITHOUT ROWID;
INSERT INTO "checkpoints" VALUES('aaaaaaaaaa','item 0:link','file','{"partial":"@PARTIAL@","validator":"10 \"v1\" undefined xWX-A8qbYkLgHf3e_pu6PZiycOGc0C_YXOr3XislvxI","spans":[{"start":0,"end":5}]}');
INSERT INTO "checkpoints" VALUES('aaaaaaaaaa','step 0','0:download','{"pin":{"size":10,"etag":"\"v1\"","ifRange":"\"v1\"","validator":"10 \"v1\" undefined xWX-A8qbYkLgHf3e_pu6PZiycOGc0C_YXOr3XislvxI","name":"a.bin","isPage":false,"digests":[],"address":"@ADDRESS@","head":"xWX-A8qbYkLgHf3e_pu6PZiycOGc0C_YXOr3XislvxI"}}');
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
INSERT INTO "counters" VALUES('revision',6);
CREATE TABLE documents (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (job_id, kind)
  );
INSERT INTO "documents" VALUES('aaaaaaaaaa','spec','{"version":1,"sources":[{"kind":"http","url":"@URL@"}],"stages":[],"destination":{"kind":"file","path":"@FOLDER@/a.bin"},"options":{}}');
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
INSERT INTO "items" VALUES('aaaaaaaaaa','0:link','','active',NULL,0,NULL,NULL);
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
INSERT INTO "jobs" VALUES('aaaaaaaaaa','bccead6bf5ec7fa2f47607624662e683e5985f9158f7e675d10931d12ca9f66a','a.bin','@URL@','@FOLDER@/a.bin',0,0,NULL,NULL,'paused',1.0,1797572407900,NULL,'{"bytes":5,"total":10,"fraction":0.5,"rate":0,"down":0,"up":0,"held":0,"items":{"done":0,"skipped":0,"failed":0},"steps":[{"label":"Download","bytes":5,"rate":0,"fill":0,"held":0},{"label":"Write","bytes":5,"rate":0,"fill":0,"held":0}]}',NULL,NULL,NULL,6);
CREATE TABLE log (
    job_id TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    at INTEGER NOT NULL,
    level TEXT NOT NULL,
    message TEXT NOT NULL
  );
CREATE TABLE preferences (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (kind, name)
  );
INSERT INTO "preferences" VALUES('setting','concurrency','5');
INSERT INTO "preferences" VALUES('connection','reports','{"connection":{"kind":"s3","name":"reports","preset":"ceph","endpoint":"http://127.0.0.1:9","accessKeyId":"KEY"},"hasSecrets":true}');
CREATE INDEX jobs_by_revision ON jobs (revision);
CREATE INDEX jobs_by_position ON jobs (position);
CREATE INDEX jobs_by_state ON jobs (state, position);
CREATE INDEX jobs_by_fingerprint ON jobs (fingerprint);
CREATE INDEX jobs_by_owner ON jobs (owner) WHERE owner IS NOT NULL;
CREATE INDEX items_by_name ON items (job_id, name);
CREATE INDEX log_by_job ON log (job_id);
COMMIT;
PRAGMA user_version = 1;
