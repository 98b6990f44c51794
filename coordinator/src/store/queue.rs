//! The life of a lease: claim, heartbeat, outcome, failure and expiry.

use serde_json::Value as Json;
use sqlx::any::AnyArguments;
use sqlx::query::Query;
use sqlx::{Any, AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_proto::Inputs;
use wearout_proto::api::{Lease, Queue};

use super::{Columns, Store, storable};
use crate::error::Error;

/// A failed batch waits this long, times the square of its attempts, before another try.
const RETRY_PAUSE_MS: i64 = 200;

const UNLEASE: &str = "token = NULL, worker_id = NULL, expires_ms = NULL";
/// `$1` is the most attempts allowed.
const RETRY_OR_ABANDON: &str = "state = CASE WHEN attempts >= $1 THEN 'abandoned' ELSE 'waiting' END";

impl Store {
    /// Leases up to `count` batches, those with the earliest turns, in one statement.
    pub(crate) async fn claim(&self, worker: Uuid, count: u32) -> Result<Vec<Lease>, Error> {
        let sql = format!(
            "WITH picked AS MATERIALIZED (
                 SELECT study_id, ordinal FROM batches WHERE state = 'waiting' AND ready_ms <= (SELECT now_ms FROM clock)
                 ORDER BY turn LIMIT $1 {})
             UPDATE batches SET state = 'leased', attempts = attempts + 1, worker_id = $2,
                 token = $3 || '.' || study_id || '.' || CAST(ordinal AS TEXT), expires_ms = (SELECT now_ms FROM clock) + $4
             WHERE (study_id, ordinal) IN (SELECT study_id, ordinal FROM picked)
             RETURNING token, study_id, ordinal, task, (SELECT inputs FROM studies WHERE id = study_id) AS inputs",
            self.skip_locked()
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(i64::from(count)).bind(worker.to_string());
        let rows = query.bind(Uuid::new_v4().simple().to_string()).bind(self.lease_ms()).fetch_all(&self.pool).await?;
        let leases = rows.iter().map(|row| {
            Ok(Lease {
                token: row.try_get("token")?,
                study: row.word("study_id")?,
                batch: row.count("ordinal")?,
                seconds: self.rules.duration.as_secs_f64(),
                inputs: row.json("inputs")?,
                task: row.json("task")?,
            })
        });
        leases.collect()
    }

    /// Extends the lease, and gives its worker.
    pub(crate) async fn heartbeat(&self, token: &str) -> Result<Uuid, Error> {
        let query = sqlx::query(
            "UPDATE batches SET expires_ms = (SELECT now_ms FROM clock) + $2 WHERE token = $1 AND state = 'leased' RETURNING worker_id",
        );
        let rows = query.bind(storable(token)).bind(self.lease_ms()).fetch_all(&self.pool).await?;
        rows.first().ok_or(Error::LeaseGone)?.word("worker_id")
    }

    /// The study, inputs and task of a lease that is live, or whose outcome is stored but not yet folded.
    pub(crate) async fn leased_task(&self, token: &str) -> Result<(Uuid, Inputs, Json), Error> {
        let query =
            sqlx::query("SELECT study_id, inputs, task FROM batches JOIN studies ON id = study_id WHERE token = $1");
        let row = query.bind(storable(token)).fetch_optional(&self.pool).await?.ok_or(Error::LeaseGone)?;
        Ok((row.word("study_id")?, row.json("inputs")?, row.json("task")?))
    }

    /// Stores a lease's outcome durably. A repeat is acknowledged and changes nothing.
    pub(crate) async fn complete(&self, token: &str, outcome: String, compute_seconds: f64) -> Result<(), Error> {
        let query = sqlx::query(
            "UPDATE batches SET state = 'done', worker_id = NULL, expires_ms = NULL, outcome = COALESCE(outcome, $2),
                 compute_micros = CASE WHEN outcome IS NULL THEN $3 ELSE compute_micros END
             WHERE token = $1",
        );
        self.on_lease(query.bind(storable(token)).bind(outcome).bind((compute_seconds.clamp(0.0, 1e7) * 1e6) as i64))
            .await
    }

    pub(crate) async fn fail(&self, token: &str, cause: &str) -> Result<(), Error> {
        let sql = format!(
            "UPDATE batches SET {RETRY_OR_ABANDON}, {UNLEASE}, last_error = $3,
                 ready_ms = (SELECT now_ms FROM clock) + {RETRY_PAUSE_MS} * attempts * attempts
             WHERE token = $2 AND state = 'leased'"
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(i64::from(self.rules.max_attempts));
        self.on_lease(query.bind(storable(token)).bind(storable(cause))).await
    }

    /// Ends the leases whose workers have gone quiet, and counts them.
    pub(crate) async fn expire_leases(&self) -> Result<u64, Error> {
        let sql = format!(
            "UPDATE batches SET {RETRY_OR_ABANDON}, {UNLEASE}, last_error = 'worker ' ||
                 COALESCE((SELECT name FROM workers WHERE id = worker_id), worker_id) || ' stopped answering; it may have crashed or run out of memory'
             WHERE {}",
            self.among_leased("expires_ms < (SELECT now_ms FROM clock)")
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(i64::from(self.rules.max_attempts));
        Ok(query.execute(&self.pool).await?.rows_affected())
    }

    /// Frees the leases of workers that have said goodbye. Those attempts do not count.
    pub(crate) async fn take_back_from_departed(&self) -> Result<(), Error> {
        let sql = format!(
            "UPDATE batches SET state = 'waiting', attempts = attempts - 1, {UNLEASE} WHERE {}",
            self.among_leased("worker_id IN (SELECT id FROM workers WHERE departed = 1)")
        );
        if sqlx::query(AssertSqlSafe(sql)).execute(&self.pool).await?.rows_affected() > 0 {
            self.announce().await;
        }
        Ok(())
    }

    pub(crate) async fn queue(&self) -> Result<Queue, Error> {
        let query = sqlx::query(
            "SELECT (SELECT COUNT(*) FROM batches WHERE state = 'waiting') AS waiting,
                    (SELECT COUNT(*) FROM batches WHERE state = 'leased') AS leased",
        );
        let row = query.fetch_one(&self.pool).await?;
        let (waiting, leased) = (row.count("waiting")?, row.count("leased")?);
        Ok(Queue { waiting, leased, backlog: waiting + leased })
    }

    /// Skips locked rows: waiting for several could deadlock with a fold, and the next sweep is near.
    fn among_leased(&self, condition: &str) -> String {
        format!("token IN (SELECT token FROM batches WHERE state = 'leased' AND {condition} {})", self.skip_locked())
    }

    async fn on_lease(&self, query: Query<'_, Any, AnyArguments>) -> Result<(), Error> {
        if query.execute(&self.pool).await?.rows_affected() == 0 { Err(Error::LeaseGone) } else { Ok(()) }
    }

    fn lease_ms(&self) -> i64 {
        self.rules.duration.as_millis() as i64
    }
}
