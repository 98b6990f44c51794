-- Studies that outlive a change to their numerics, and coordinators that outlive a migration.

-- Why the study began again from its inputs.
ALTER TABLE studies ADD COLUMN restarted TEXT;

-- A coordinator of schema 5 folds every running study, and fails one that it cannot read. It does not know this
-- column, so once a later coordinator has set it, the check turns down whatever the earlier one tries to save.
ALTER TABLE studies ADD COLUMN guarded_revision BIGINT CHECK (guarded_revision IS NULL OR guarded_revision = revision);
