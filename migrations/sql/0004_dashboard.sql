-- What the dashboard lists without reading a result, and the workers' throughput.

ALTER TABLE studies ADD COLUMN converged BIGINT CHECK (converged IN (0, 1));
-- A sweep has converged only if every part has, so a match at any depth decides.
UPDATE studies SET converged = CASE WHEN result LIKE '%"converged":false,%' THEN 0 ELSE 1 END WHERE result IS NOT NULL;

-- The batches that a worker had finished at its latest recorded claim, and at the one before.
ALTER TABLE workers ADD COLUMN batches BIGINT NOT NULL DEFAULT 0;
ALTER TABLE workers ADD COLUMN counted_ms BIGINT NOT NULL DEFAULT 0;
ALTER TABLE workers ADD COLUMN earlier_batches BIGINT NOT NULL DEFAULT 0;
ALTER TABLE workers ADD COLUMN earlier_ms BIGINT NOT NULL DEFAULT 0;
