-- A large file goes on from its row in `files` in further parts, so that no query holds all of it.

CREATE TABLE file_parts (
    sha256  TEXT NOT NULL REFERENCES files (sha256) ON DELETE CASCADE,
    part    BIGINT NOT NULL CHECK (part > 0),
    content BLOB NOT NULL,
    PRIMARY KEY (sha256, part)
);
