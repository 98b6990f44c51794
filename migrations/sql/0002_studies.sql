-- Studies, their files and samples, and the queue. JSON is stored as text, to keep its every digit.

CREATE TABLE studies (
    id              TEXT PRIMARY KEY,            -- a version 7 UUID, so ids sort by age
    idempotency_key TEXT UNIQUE,
    name            TEXT,
    method          TEXT NOT NULL,
    input_hash      TEXT NOT NULL,
    inputs          TEXT NOT NULL,
    state           TEXT NOT NULL DEFAULT 'running' CHECK (state IN ('running', 'done', 'failed', 'cancelled')),
    cancelling      BIGINT NOT NULL DEFAULT 0 CHECK (cancelling IN (0, 1)),
    revision        BIGINT NOT NULL DEFAULT 0,   -- a fold is saved only over the revision that it read
    method_state    TEXT NOT NULL,
    planned         BIGINT NOT NULL DEFAULT 0,   -- batches
    folded          BIGINT NOT NULL DEFAULT 0,
    turn            BIGINT NOT NULL DEFAULT 0,   -- of the batch planned last
    compute_micros  BIGINT NOT NULL DEFAULT 0,
    progress        TEXT NOT NULL,
    result          TEXT,
    error           TEXT,
    submitted_ms    BIGINT NOT NULL,
    finished_ms     BIGINT,
    CHECK (0 <= folded AND folded <= planned),
    CHECK ((state = 'running') = (finished_ms IS NULL)),
    CHECK ((state IN ('done', 'cancelled')) = (result IS NOT NULL)),
    CHECK ((state = 'failed') = (error IS NOT NULL))
);
CREATE INDEX studies_by_state ON studies (state, id);

CREATE TABLE files (
    sha256  TEXT PRIMARY KEY,
    content BLOB NOT NULL
);

CREATE TABLE study_files (
    study_id TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    sha256   TEXT NOT NULL REFERENCES files (sha256),
    PRIMARY KEY (study_id, sha256)
);
CREATE INDEX study_files_by_file ON study_files (sha256);

-- Rows of little-endian 64-bit floats, one block for each fold that kept any.
CREATE TABLE sample_blocks (
    study_id TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    revision BIGINT NOT NULL,
    content  BLOB NOT NULL,
    PRIMARY KEY (study_id, revision)
);

-- At most one point for each step of a geometric scale of samples.
CREATE TABLE history (
    study_id TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    step     BIGINT NOT NULL,
    progress TEXT NOT NULL,
    PRIMARY KEY (study_id, step)
);

-- A batch leaves this table when it is folded, or when its study ends.
CREATE TABLE batches (
    study_id       TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    ordinal        BIGINT NOT NULL,
    turn           BIGINT NOT NULL,              -- the lowest is claimed first
    task           TEXT NOT NULL,
    state          TEXT NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'leased', 'done', 'abandoned')),
    attempts       BIGINT NOT NULL DEFAULT 0 CHECK (attempts >= 0),
    ready_ms       BIGINT NOT NULL DEFAULT 0,
    token          TEXT UNIQUE,
    worker_id      TEXT,
    expires_ms     BIGINT,
    last_error     TEXT,
    outcome        TEXT,
    compute_micros BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (study_id, ordinal),
    CHECK ((state IN ('leased', 'done')) = (token IS NOT NULL)),
    CHECK ((state = 'leased') = (worker_id IS NOT NULL)),
    CHECK ((state = 'leased') = (expires_ms IS NOT NULL)),
    CHECK ((state = 'done') = (outcome IS NOT NULL)),
    CHECK (state <> 'abandoned' OR last_error IS NOT NULL)
);
CREATE INDEX batches_waiting ON batches (turn) WHERE state = 'waiting';
CREATE INDEX batches_leased ON batches (worker_id) WHERE state = 'leased';

CREATE TABLE workers (
    id       TEXT PRIMARY KEY,
    name     TEXT NOT NULL,
    threads  BIGINT NOT NULL,
    version  TEXT NOT NULL,
    seen_ms  BIGINT NOT NULL,
    departed BIGINT NOT NULL DEFAULT 0 CHECK (departed IN (0, 1))
);
