//! Queries about the coordinator itself: whether it can write, and which folds its predecessors died in.

use sqlx::Executor;
use uuid::Uuid;

use super::{Columns, Store};
use crate::error::Error;

/// A coordinator that has not signed in for this long counts as gone.
const GONE_AFTER_MS: i64 = 6_000;
const KEPT_FOR_MS: i64 = 3_600_000;

/// Other coordinators' folds of a study, since one last ended.
pub(crate) struct UnendedFolds {
    pub begun: u64,
    /// Those whose coordinators are gone.
    pub crashed: u64,
}

impl Store {
    /// Records that this coordinator is alive, which fails unless the database takes writes.
    pub(crate) async fn sign_in(&self) -> Result<(), Error> {
        let query = sqlx::query(
            "INSERT INTO coordinators VALUES ($1, (SELECT now_ms FROM clock))
             ON CONFLICT (id) DO UPDATE SET seen_ms = excluded.seen_ms",
        );
        query.bind(self.id.to_string()).execute(&self.pool).await?;
        // A full disk still takes a write that reuses a page. So once any has failed, only some megabytes will do.
        if self.pool.shared.disk_fault.borrow().is_some() {
            let (drop, create) = (
                "DROP TABLE IF EXISTS space_probe",
                "CREATE TABLE space_probe AS
                 WITH RECURSIVE counted (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counted WHERE n < 100000) SELECT n FROM counted",
            );
            for statement in [drop, create, drop] {
                self.pool.execute(statement).await?;
            }
            self.pool.shared.disk_fault.send_replace(None);
        }
        Ok(())
    }

    /// Completes with the cause when a write fails for lack of space, or on a failing disk.
    pub(crate) fn disk_fault(&self) -> impl Future<Output = String> + use<> {
        let mut fault = self.pool.shared.disk_fault.subscribe();
        async move {
            let cause = fault.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
            match cause {
                Some(cause) => cause,
                None => std::future::pending().await,
            }
        }
    }

    /// A fold that is cut short by a shutdown is no crash.
    pub(super) async fn sign_out(&self) -> Result<(), Error> {
        for sql in ["DELETE FROM folds_begun WHERE coordinator_id = $1", "DELETE FROM coordinators WHERE id = $1"] {
            sqlx::query(sql).bind(self.id.to_string()).execute(&self.pool).await?;
        }
        Ok(())
    }

    pub(crate) async fn forget_old_coordinators(&self) -> Result<(), Error> {
        let query = sqlx::query("DELETE FROM coordinators WHERE seen_ms < (SELECT now_ms FROM clock) - $1");
        Ok(query.bind(KEPT_FOR_MS).execute(&self.pool).await.map(drop)?)
    }

    pub(crate) async fn unended_folds(&self, study: Uuid) -> Result<UnendedFolds, Error> {
        let query = sqlx::query(
            "SELECT COUNT(*) AS begun, COUNT(*) - COUNT(id) AS crashed
             FROM folds_begun LEFT JOIN coordinators ON id = coordinator_id AND seen_ms > (SELECT now_ms FROM clock) - $3
             WHERE study_id = $1 AND coordinator_id <> $2",
        );
        let row =
            query.bind(study.to_string()).bind(self.id.to_string()).bind(GONE_AFTER_MS).fetch_one(&self.pool).await?;
        Ok(UnendedFolds { begun: row.count("begun")?, crashed: row.count("crashed")? })
    }

    pub(crate) async fn begin_fold(&self, study: Uuid) -> Result<(), Error> {
        let query =
            sqlx::query("INSERT INTO folds_begun SELECT id, $2 FROM studies WHERE id = $1 ON CONFLICT DO NOTHING");
        Ok(query.bind(study.to_string()).bind(self.id.to_string()).execute(&self.pool).await.map(drop)?)
    }

    /// One fold that ends clears the study of all suspicion.
    pub(crate) async fn end_fold(&self, study: Uuid) -> Result<(), Error> {
        let query = sqlx::query("DELETE FROM folds_begun WHERE study_id = $1");
        Ok(query.bind(study.to_string()).execute(&self.pool).await.map(drop)?)
    }
}
