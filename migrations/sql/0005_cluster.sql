-- Which workers a batch may go to, and attempts that count only once a worker has begun them.

-- The version of the numerics, then "/" and the name of an external solver if there is one.
ALTER TABLE studies ADD COLUMN needs TEXT NOT NULL DEFAULT '1';
ALTER TABLE batches ADD COLUMN needs TEXT NOT NULL DEFAULT '1';
DROP INDEX batches_waiting;
CREATE INDEX batches_waiting ON batches (needs, turn) WHERE state = 'waiting';

-- Whether the present lease is among the batch's attempts.
ALTER TABLE batches ADD COLUMN counted BIGINT NOT NULL DEFAULT 1 CHECK (counted IN (0, 1));

ALTER TABLE workers ADD COLUMN numerics BIGINT NOT NULL DEFAULT 1;
ALTER TABLE workers ADD COLUMN solvers TEXT NOT NULL DEFAULT '[]';  -- JSON
