-- What a batch has made for the other batches of its study, in chunks that are named by their digests. They are
-- removed when the study ends.

CREATE TABLE artefacts (
    study_id TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    sha256   TEXT NOT NULL,
    content  BLOB NOT NULL,
    PRIMARY KEY (study_id, sha256)
);
