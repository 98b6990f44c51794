//! One conformance suite, run on both databases. Time stands still unless a test moves it.

use std::collections::HashSet;
use std::ops::Deref;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;
use sqlx::{AssertSqlSafe, Executor};
use tempfile::TempDir;
use uuid::Uuid;
use wearout_methods::Batch;
use wearout_proto::api::{StudyState, Worker};
use wearout_proto::result::Progress;
use wearout_proto::{Digest, Inputs, NUMERICS};
use wearout_testing::TestDatabase;

use super::files::PART_BYTES;
use super::{
    Change, Claimed, Completion, Database, FoldInput, LeaseRules, NewStudy, OpenError, Settled, StateText, Store,
};
use crate::error::Error;
use crate::requirements::Requirements;

const RULES: LeaseRules = LeaseRules { duration: Duration::from_secs(30), max_attempts: 3 };

macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {
        mod postgres {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() { super::$test(super::Fixture::postgres().await).await })+
        }
        mod sqlite {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() { super::$test(super::Fixture::sqlite().await).await })+
        }
    };
}

mod queue;
mod records;

struct Fixture {
    store: Store,
    database: Database,
    _place: (Option<TestDatabase>, Option<TempDir>),
}

impl Deref for Fixture {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

impl Fixture {
    async fn postgres() -> Self {
        let place = TestDatabase::create();
        Self::open(
            Database::Postgres { url: place.url.clone(), deadline: Database::USUAL_DEADLINE },
            (Some(place), None),
        )
        .await
    }

    async fn sqlite() -> Self {
        let place = TempDir::new().unwrap();
        Self::open(Database::Embedded { folder: place.path().join("a b?#%é"), durable: true }, (None, Some(place)))
            .await
    }

    async fn open(database: Database, _place: (Option<TestDatabase>, Option<TempDir>)) -> Self {
        let fixture = Self { store: Store::open(&database, RULES).await.unwrap(), database, _place };
        let now_ms: i64 = sqlx::query_scalar("SELECT now_ms FROM clock").fetch_one(&fixture.pool).await.unwrap();
        assert!(now_ms.abs_diff(std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64) < 60_000);
        fixture.set_clock(0).await;
        fixture
    }

    async fn set_clock(&self, seconds: i64) {
        let sql = format!("DROP VIEW clock; CREATE VIEW clock AS SELECT CAST({seconds} * 1000 AS BIGINT) AS now_ms");
        self.pool.execute(AssertSqlSafe(sql)).await.unwrap();
    }

    async fn add(&self, batches: usize, micros: f64) -> Uuid {
        self.create(&new_study(batches, micros, &[]), None, 100).await.unwrap().0.id
    }

    async fn claim(&self, worker: Uuid, count: usize) -> Result<Vec<Claimed>, Error> {
        self.store.claim(&vec![worker; count], &Requirements::met_by(1, &[]), false).await
    }

    async fn complete(&self, token: &str, outcome: String, seconds: f64) -> Result<(), Error> {
        self.store.complete(&completion(token, outcome, seconds)).await
    }

    async fn claim_one(&self) -> Option<Claimed> {
        self.claim(Uuid::nil(), 1).await.unwrap().pop()
    }

    async fn input(&self, study: Uuid) -> FoldInput {
        self.fold_input(&self.running(study).await.unwrap().unwrap()).await.unwrap().unwrap()
    }

    async fn all_samples(&self, study: Uuid) -> Result<Vec<f64>, Error> {
        self.store.all_samples(self.sample_blocks(study).await?).await
    }

    async fn settled(&self, study: Uuid) -> Vec<String> {
        let settled = self.input(study).await.settled.into_iter();
        let describe = |settled| match settled {
            Settled::Done(outcome) => outcome,
            Settled::Abandoned { attempts, last_error } => format!("{attempts} attempts: {last_error}"),
        };
        settled.map(|batch| describe(batch.settled)).collect()
    }
}

fn completion(token: &str, outcome: String, compute_seconds: f64) -> Completion {
    Completion { token: token.to_owned(), outcome, compute_seconds }
}

fn worker() -> Worker {
    Worker {
        id: Uuid::new_v4(),
        name: "w".to_owned(),
        threads: 4,
        version: "1".to_owned(),
        numerics: 1,
        solvers: Vec::new(),
    }
}

fn batches(count: usize, micros: f64) -> Vec<Batch<String>> {
    (0..count).map(|index| Batch { task: index.to_string(), micros }).collect()
}

fn new_study(count: usize, micros: f64, contents: &[&'static [u8]]) -> NewStudy {
    let named = || contents.iter().enumerate().map(|(index, content)| (index.to_string(), *content));
    NewStudy {
        name: None,
        method: "any",
        needs: Requirements::new(1, None),
        input_hash: Digest::of(b""),
        inputs: Inputs {
            study: json!({ "x": 0.1 }),
            files: named().map(|(name, content)| (name, Digest::of(content))).collect(),
        },
        files: named().map(|(name, content)| (name, content.into())).collect(),
        method_state: StateText::new("0".to_owned()),
        batches: batches(count, micros),
    }
}

fn change(folded: u64, samples: u64, rows: &[f64], planned: usize) -> Change {
    Change {
        method_state: StateText::new(samples.to_string()),
        progress: Progress { samples, ..Progress::default() },
        folded,
        compute_micros: 0,
        rows: rows.to_vec(),
        batches: batches(planned, 1.0),
        ending: None,
    }
}

fn gone<T>(result: Result<T, Error>) -> bool {
    matches!(result, Err(Error::LeaseGone))
}
