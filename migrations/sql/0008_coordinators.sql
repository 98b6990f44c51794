-- Coordinators that are alive, studies that may be crashing them, and large states.

-- Each coordinator writes its row every few seconds, which also shows that the database takes writes.
CREATE TABLE coordinators (
    id      TEXT PRIMARY KEY,
    seen_ms BIGINT NOT NULL
);

-- A fold that began and has not ended. If its coordinator is gone, the fold may have been the cause.
CREATE TABLE folds_begun (
    study_id       TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    coordinator_id TEXT NOT NULL,
    PRIMARY KEY (study_id, coordinator_id)
);

-- A large state is cut into chunks by its content, so that a fold writes only those that it has changed.
CREATE TABLE state_chunks (
    study_id TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    sha256   TEXT NOT NULL,
    content  BLOB NOT NULL,
    PRIMARY KEY (study_id, sha256)
);

-- Their digests in order, as JSON, in place of `method_state`. An earlier coordinator would fail such a study as
-- unreadable, and the check stops it.
ALTER TABLE studies ADD COLUMN state_digests TEXT CHECK (state_digests IS NULL OR state = 'running');
