//! The life of a lease: claim, heartbeat, outcome, failure and expiry.

use std::collections::{HashMap, HashSet};

use serde_json::Value as Json;
use sqlx::any::AnyArguments;
use sqlx::query::Query;
use sqlx::{Any, AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_proto::api::Queue;

use super::{Columns, Store, even_chunks, placeholders, storable};
use crate::error::Error;
use crate::requirements::Requirements;

/// From this many attempts on, a batch is computed alone. A preempted worker costs each batch that it holds one
/// attempt.
const ATTEMPTS_BEFORE_ISOLATION: u32 = 2;
/// A failed batch waits this long, times the square of its attempts, before another try.
const RETRY_PAUSE_MS: i64 = 200;
/// A batch that a worker does not support waits this long, so that the worker does not spin on it.
const UNSUPPORTED_PAUSE_MS: i64 = 1_000;

const UNLEASE: &str = "token = NULL, worker_id = NULL, expires_ms = NULL";
/// `$1` is the most attempts allowed.
const RETRY_OR_ABANDON: &str = "state = CASE WHEN attempts >= $1 THEN 'abandoned' ELSE 'waiting' END";

/// A leased batch.
#[derive(Clone)]
pub(crate) struct Claimed {
    pub token: String,
    pub worker: Uuid,
    pub study: Uuid,
    pub numerics: u32,
    pub batch: u64,
    pub task: Json,
    pub alone: bool,
}

#[derive(Clone)]
pub(crate) struct LeasedTask {
    pub study: Uuid,
    pub numerics: u32,
    /// As JSON.
    pub task: String,
}

pub(crate) struct Completion {
    pub token: String,
    pub outcome: String,
    pub compute_seconds: f64,
}

/// The start of a statement that stores outcomes. A repeat keeps the first.
fn completing(outcome: &str, micros: &str) -> String {
    format!(
        "UPDATE batches SET state = 'done', worker_id = NULL, expires_ms = NULL, outcome = COALESCE(outcome, {outcome}),
             compute_micros = CASE WHEN outcome IS NULL THEN {micros} ELSE compute_micros END"
    )
}

impl Completion {
    fn bind<'q>(&self, query: Query<'q, Any, AnyArguments>) -> Query<'q, Any, AnyArguments> {
        let micros = (self.compute_seconds.clamp(0.0, 1e7) * 1e6) as i64;
        query.bind(storable(&self.token)).bind(self.outcome.as_str()).bind(micros)
    }
}

impl Store {
    /// Leases the batches with the earliest turns in one statement: one to each of `takers` in order, while they last.
    ///
    /// An attempt at a batch that is to run alone counts only from its start. So a batch that kills its workers
    /// cannot use up the attempts of those that were merely held beside it.
    pub(crate) async fn claim(
        &self,
        takers: &[Uuid],
        met: &[Requirements],
        isolates: bool,
    ) -> Result<Vec<Claimed>, Error> {
        if met.is_empty() {
            return Ok(Vec::new());
        }
        let counts = "CASE WHEN attempts < $5 THEN 1 ELSE 0 END";
        // The index is in order of turn only within one requirement, so each requirement has its own short index scan.
        let front = |need: usize| {
            format!(
                "front_{need} AS MATERIALIZED (
                     SELECT study_id, ordinal, turn FROM batches
                     WHERE state = 'waiting' AND needs = ${} AND ready_ms <= (SELECT now_ms FROM clock)
                     ORDER BY turn LIMIT $1 {}),",
                6 + need,
                self.skip_locked()
            )
        };
        let fronts: Vec<String> = (0..met.len()).map(|need| format!("SELECT * FROM front_{need}")).collect();
        let sql = format!(
            "WITH {} picked AS MATERIALIZED (SELECT * FROM ({}) AS fronts ORDER BY turn LIMIT $1),
                 ranked AS MATERIALIZED (
                     SELECT study_id AS its_study, ordinal AS its_ordinal, ROW_NUMBER() OVER (ORDER BY turn) AS place FROM picked)
             UPDATE batches SET state = 'leased', counted = {counts}, attempts = attempts + {counts},
                 worker_id = substr($2, CAST(36 * place - 35 AS INTEGER), 36),
                 token = $3 || '.' || study_id || '.' || CAST(ordinal AS TEXT), expires_ms = (SELECT now_ms FROM clock) + $4
             FROM ranked WHERE study_id = its_study AND ordinal = its_ordinal
             RETURNING token, worker_id, study_id, ordinal, task, counted, needs",
            (0..met.len()).map(front).collect::<String>(),
            fronts.join(" UNION ALL ")
        );
        let in_company =
            if isolates { ATTEMPTS_BEFORE_ISOLATION.min(self.rules.max_attempts - 1).max(1) } else { u32::MAX };
        let query = sqlx::query(AssertSqlSafe(sql))
            .bind(takers.len() as i64)
            .bind(takers.iter().map(Uuid::to_string).collect::<String>());
        let query = query.bind(Uuid::new_v4().simple().to_string()).bind(self.lease_ms()).bind(i64::from(in_company));
        let rows = met.iter().fold(query, |query, needs| query.bind(storable(&needs.0))).fetch_all(&self.pool).await?;
        let claimed = rows.iter().map(|row| {
            Ok(Claimed {
                token: row.try_get("token")?,
                worker: row.word("worker_id")?,
                study: row.word("study_id")?,
                numerics: Requirements(row.try_get("needs")?).numerics(),
                batch: row.count("ordinal")?,
                task: row.json("task")?,
                alone: row.count("counted")? == 0,
            })
        });
        claimed.collect()
    }

    /// Counts the lease as an attempt, if it is not yet.
    pub(crate) async fn start(&self, token: &str) -> Result<(), Error> {
        let sql =
            "UPDATE batches SET attempts = attempts + 1 - counted, counted = 1 WHERE token = $1 AND state = 'leased'";
        self.on_lease(sqlx::query(sql).bind(storable(token))).await
    }

    pub(crate) async fn heartbeat(&self, token: &str) -> Result<(), Error> {
        let sql =
            "UPDATE batches SET expires_ms = (SELECT now_ms FROM clock) + $2 WHERE token = $1 AND state = 'leased'";
        self.on_lease(sqlx::query(sql).bind(storable(token)).bind(self.lease_ms())).await
    }

    /// The same for many, whose workers are also marked as seen. It waits for no locked row, and gives the tokens
    /// that it has extended.
    pub(crate) async fn heartbeat_many(&self, tokens: &[String]) -> Result<HashSet<String>, Error> {
        let (mut extended, mut workers) = (HashSet::new(), HashSet::new());
        for chunk in even_chunks(tokens) {
            // The state is hidden from the planner, which would walk the index of all leases.
            let sql = format!(
                "UPDATE batches SET expires_ms = (SELECT now_ms FROM clock) + $1 FROM (VALUES {}) AS given
                 WHERE token = (SELECT token FROM batches AS free WHERE free.token = given.column1 {}) AND state || '' = 'leased'
                 RETURNING token, worker_id",
                placeholders(1, chunk.len(), 1),
                self.skip_locked()
            );
            let query = sqlx::query(AssertSqlSafe(sql)).bind(self.lease_ms());
            for row in
                chunk.iter().fold(query, |query, token| query.bind(storable(token))).fetch_all(&self.pool).await?
            {
                extended.insert(row.try_get("token")?);
                workers.insert(row.word("worker_id")?);
            }
        }
        self.mark_seen(&Vec::from_iter(workers)).await?;
        Ok(extended)
    }

    /// The study and the task of each lease that is live, or whose outcome is stored but not yet folded.
    pub(crate) async fn leased_tasks(&self, tokens: &[String]) -> Result<HashMap<String, LeasedTask>, Error> {
        let mut tasks = HashMap::new();
        for chunk in even_chunks(tokens) {
            let sql = format!(
                "SELECT token, study_id, needs, task FROM batches WHERE token IN {}",
                placeholders(0, 1, chunk.len())
            );
            let query = chunk.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, token| query.bind(storable(token)));
            for row in query.fetch_all(&self.pool).await? {
                let (study, numerics) = (row.word("study_id")?, Requirements(row.try_get("needs")?).numerics());
                tasks.insert(row.try_get("token")?, LeasedTask { study, numerics, task: row.try_get("task")? });
            }
        }
        Ok(tasks)
    }

    /// Stores a lease's outcome durably. A repeat is acknowledged and changes nothing.
    pub(crate) async fn complete(&self, completion: &Completion) -> Result<(), Error> {
        let query = completion.bind(sqlx::query(AssertSqlSafe(completing("$2", "$3") + " WHERE token = $1")));
        let updated = query.execute(&mut self.pool.bulk_session().await?).await?;
        if updated.rows_affected() == 0 { Err(Error::LeaseGone) } else { Ok(()) }
    }

    /// The same for many, in few commits. It waits for no locked row, and gives the tokens that it has stored.
    pub(crate) async fn complete_many(&self, completions: &[&Completion]) -> Result<HashSet<String>, Error> {
        let mut stored = HashSet::new();
        for chunk in even_chunks(completions) {
            let sql = format!(
                "{} FROM (VALUES {}) AS given
                 WHERE token = (SELECT token FROM batches AS free WHERE free.token = given.column1 {}) RETURNING token",
                completing("given.column2", "given.column3"),
                placeholders(0, chunk.len(), 3),
                self.skip_locked()
            );
            let query = chunk.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, completion| completion.bind(query));
            for row in query.fetch_all(&self.pool).await? {
                stored.insert(row.try_get("token")?);
            }
        }
        Ok(stored)
    }

    pub(crate) async fn fail(&self, token: &str, cause: &str) -> Result<(), Error> {
        self.start(token).await?;
        let sql = format!(
            "UPDATE batches SET {RETRY_OR_ABANDON}, {UNLEASE}, last_error = $3,
                 ready_ms = (SELECT now_ms FROM clock) + {RETRY_PAUSE_MS} * attempts * attempts
             WHERE token = $2 AND state = 'leased'"
        );
        self.log_leases("a worker could not compute a batch", "token = $1", Some(token)).await?;
        let query = sqlx::query(AssertSqlSafe(sql)).bind(i64::from(self.rules.max_attempts));
        self.on_lease(query.bind(storable(token)).bind(storable(cause))).await
    }

    /// Frees a lease without counting its attempt, and gives its study.
    pub(crate) async fn hand_back(&self, token: &str) -> Result<Uuid, Error> {
        let sql = format!(
            "UPDATE batches SET state = 'waiting', attempts = attempts - counted, {UNLEASE},
                 ready_ms = (SELECT now_ms FROM clock) + {UNSUPPORTED_PAUSE_MS}
             WHERE token = $1 AND state = 'leased' RETURNING study_id"
        );
        let rows = sqlx::query(AssertSqlSafe(sql)).bind(storable(token)).fetch_all(&self.pool).await?;
        rows.first().ok_or(Error::LeaseGone)?.word("study_id")
    }

    /// Ends the leases whose workers have gone quiet, and counts them.
    pub(crate) async fn expire_leases(&self) -> Result<u64, Error> {
        let is_over = "expires_ms < (SELECT now_ms FROM clock)";
        if self.log_leases("a worker stopped answering", is_over, None).await? == 0 {
            return Ok(0);
        }
        let sql = format!(
            "UPDATE batches SET {RETRY_OR_ABANDON}, {UNLEASE}, last_error = 'worker ' ||
                 COALESCE((SELECT name FROM workers WHERE id = worker_id), worker_id) || ' stopped answering; it may have crashed or run out of memory'
             WHERE {}",
            self.among_leased(is_over)
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(i64::from(self.rules.max_attempts));
        Ok(query.execute(&self.pool).await?.rows_affected())
    }

    /// Names the leases that are about to end badly, while they still have their workers, and counts them.
    async fn log_leases(&self, event: &str, condition: &str, token: Option<&str>) -> Result<usize, Error> {
        let sql = format!(
            "SELECT study_id, ordinal, worker_id, attempts FROM batches WHERE state = 'leased' AND {condition}"
        );
        let query = token.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, token| query.bind(storable(token)));
        let rows = query.fetch_all(&self.pool).await?;
        for row in &rows {
            let (study, worker): (Uuid, Uuid) = (row.word("study_id")?, row.word("worker_id")?);
            let (batch, attempts) = (row.count("ordinal")?, row.count("attempts")?);
            tracing::warn!(%study, batch, %worker, attempts, "{event}");
        }
        Ok(rows.len())
    }

    /// Frees the leases of workers that have said goodbye. Those attempts do not count.
    pub(crate) async fn take_back_from_departed(&self) -> Result<(), Error> {
        let sql = format!(
            "UPDATE batches SET state = 'waiting', attempts = attempts - counted, {UNLEASE} WHERE {}",
            self.among_leased("worker_id IN (SELECT id FROM workers WHERE departed = 1)")
        );
        if sqlx::query(AssertSqlSafe(sql)).execute(&self.pool).await?.rows_affected() > 0 {
            self.announce().await;
        }
        Ok(())
    }

    pub(crate) async fn queue(&self) -> Result<Queue, Error> {
        let query = sqlx::query(
            "SELECT (SELECT COUNT(*) FROM (SELECT 1 FROM batches WHERE state = 'waiting' LIMIT $1) AS front) AS waiting,
                    (SELECT COUNT(*) FROM batches WHERE state = 'leased') AS leased",
        );
        let row = query.bind(Queue::MOST_COUNTED as i64).fetch_one(&self.pool).await?;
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

    pub(crate) fn lease(&self) -> std::time::Duration {
        self.rules.duration
    }

    fn lease_ms(&self) -> i64 {
        self.rules.duration.as_millis() as i64
    }
}
