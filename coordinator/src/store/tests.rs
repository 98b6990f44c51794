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
use wearout_proto::api::{Lease, StudyState, Worker};
use wearout_proto::result::Progress;
use wearout_proto::{Digest, Inputs};
use wearout_testing::TestDatabase;

use super::files::PART_BYTES;
use super::{Change, Database, LeaseRules, NewStudy, OpenError, Settled, Store};
use crate::error::Error;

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

on_both_databases!(
    concurrent_claims_lease_each_batch_once,
    a_lease_lasts_while_heartbeats_come,
    an_outcome_is_stored_once_and_only_under_its_lease,
    retries_pause_and_are_bounded,
    leases_handed_back_cost_no_attempt,
    only_the_settled_prefix_is_offered_and_only_one_fold_is_saved,
    an_ended_study_leaves_the_queue,
    studies_share_workers_by_cost,
    an_idempotency_key_makes_one_study,
    files_are_shared_and_freed_with_their_last_study,
    a_large_file_comes_back_whole_from_parts_or_from_the_schema_before_them,
    listing_pages_newest_first,
    a_workers_rate_follows_its_claims_and_fades,
    everything_survives_reopening,
    a_later_schema_is_refused,
);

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
        Self::open(Database::Postgres { url: place.url.clone() }, (Some(place), None)).await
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
        self.create(&new_study(batches, micros, &[]), None).await.unwrap().0.id
    }

    async fn file(&self, digest: &Digest) -> Result<Vec<u8>, Error> {
        let (mut content, mut part) = (self.file_part(digest, 0).await?.ok_or(Error::NoFile)?, 1);
        while let Some(more) = self.file_part(digest, part).await? {
            content.extend(more);
            part += 1;
        }
        Ok(content)
    }

    async fn claim_one(&self) -> Option<Lease> {
        self.claim(Uuid::nil(), 1).await.unwrap().pop()
    }

    async fn settled(&self, study: Uuid) -> Vec<String> {
        let settled = self.running(study).await.unwrap().unwrap().settled.into_iter();
        let describe = |settled| match settled {
            Settled::Done(outcome) => outcome,
            Settled::Abandoned { attempts, last_error } => format!("{attempts} attempts: {last_error}"),
        };
        settled.map(|batch| describe(batch.settled)).collect()
    }
}

fn batches(count: usize, micros: f64) -> Vec<Batch<serde_json::Value>> {
    (0..count).map(|index| Batch { task: json!(index), micros }).collect()
}

fn new_study(count: usize, micros: f64, contents: &[&'static [u8]]) -> NewStudy {
    let named = || contents.iter().enumerate().map(|(index, content)| (index.to_string(), *content));
    NewStudy {
        name: None,
        method: "any",
        input_hash: Digest::of(b""),
        inputs: Inputs {
            study: json!({ "x": 0.1 }),
            files: named().map(|(name, content)| (name, Digest::of(content))).collect(),
        },
        files: named().map(|(name, content)| (name, content.into())).collect(),
        method_state: json!("start"),
        batches: batches(count, micros),
    }
}

fn change(folded: u64, samples: u64, rows: &[f64], planned: usize) -> Change {
    Change {
        method_state: json!(samples),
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

async fn concurrent_claims_lease_each_batch_once(store: Fixture) {
    store.add(203, 1.0).await;
    let drain = || async {
        let mut leases = Vec::new();
        loop {
            match store.claim(Uuid::new_v4(), 3).await.unwrap() {
                claimed if claimed.is_empty() => return leases,
                claimed if claimed.len() <= 3 => leases.extend(claimed),
                claimed => panic!("asked for 3, got {}", claimed.len()),
            }
        }
    };
    let leases: Vec<Lease> = join_all((0..12).map(|_| drain())).await.concat();
    assert_eq!(leases.len(), 203);
    assert_eq!(leases.iter().map(|lease| lease.batch).collect::<HashSet<_>>().len(), 203);
    assert!(leases.iter().all(|lease| lease.task == json!(lease.batch) && lease.inputs.study == json!({ "x": 0.1 })));
}

async fn a_lease_lasts_while_heartbeats_come(store: Fixture) {
    store.add(1, 1.0).await;
    let first = store.claim_one().await.unwrap();
    store.set_clock(29).await;
    store.heartbeat(&first.token).await.unwrap();
    store.set_clock(58).await;
    assert_eq!(store.expire_leases().await.unwrap(), 0);
    assert!(store.claim_one().await.is_none());

    store.set_clock(60).await;
    assert_eq!(store.expire_leases().await.unwrap(), 1);
    let second = store.claim_one().await.unwrap();
    assert!(second.batch == first.batch && second.token != first.token);
    assert!(gone(store.heartbeat(&first.token).await));
}

async fn an_outcome_is_stored_once_and_only_under_its_lease(store: Fixture) {
    let study = store.add(1, 1.0).await;
    let stale = store.claim_one().await.unwrap();
    store.set_clock(31).await;
    store.expire_leases().await.unwrap();
    let live = store.claim_one().await.unwrap();
    assert!(gone(store.complete(&stale.token, "stale".to_owned(), 1.0).await));
    assert!(gone(store.fail(&stale.token, "stale").await));
    assert!(gone(store.leased_task("no\0such").await));

    store.complete(&live.token, "first".to_owned(), 1.0).await.unwrap();
    store.complete(&live.token, "repeat".to_owned(), 2.0).await.unwrap();
    assert!(gone(store.fail(&live.token, "too late").await));
    store.set_clock(1000).await;
    assert_eq!(store.expire_leases().await.unwrap(), 0);
    assert_eq!(store.settled(study).await, ["first"]);
    assert_eq!(store.running(study).await.unwrap().unwrap().settled[0].compute_micros, 1_000_000);
}

async fn retries_pause_and_are_bounded(store: Fixture) {
    let study = store.add(1, 1.0).await;
    store.fail(&store.claim_one().await.unwrap().token, "first").await.unwrap();
    assert!(store.claim_one().await.is_none());
    store.set_clock(1).await;
    store.claim_one().await.unwrap();
    store.set_clock(40).await;
    store.expire_leases().await.unwrap();
    assert!(store.settled(study).await.is_empty());

    store.fail(&store.claim_one().await.unwrap().token, "out of\0 memory").await.unwrap();
    store.set_clock(1000).await;
    assert!(store.claim_one().await.is_none());
    assert_eq!(store.settled(study).await, ["3 attempts: out of memory"]);
}

async fn leases_handed_back_cost_no_attempt(store: Fixture) {
    let study = store.add(2, 1.0).await;
    let other = store.claim_one().await.unwrap();
    for _ in 0..5 {
        let worker = Worker { id: Uuid::new_v4(), name: "w".to_owned(), threads: 4, version: "1".to_owned() };
        store.register(&worker, 0).await.unwrap();
        assert_eq!(store.claim(worker.id, 4).await.unwrap().len(), 1);
        let present = store.workers().await.unwrap();
        assert!(present.len() == 1 && present[0].worker == worker && present[0].leases == 1);
        store.depart(worker.id).await.unwrap();

        // A claim that was under way when the worker left.
        assert_eq!(store.claim(worker.id, 4).await.unwrap().len(), 1);
        store.take_back_from_departed().await.unwrap();
    }
    store.complete(&other.token, "kept".to_owned(), 0.0).await.unwrap();
    store.fail(&store.claim_one().await.unwrap().token, "the first attempt that counts").await.unwrap();
    assert_eq!(store.settled(study).await, ["kept"]);
}

async fn only_the_settled_prefix_is_offered_and_only_one_fold_is_saved(store: Fixture) {
    let study = store.add(5, 1.0).await;
    let mut leases = store.claim(Uuid::nil(), 4).await.unwrap();
    leases.sort_by_key(|lease| lease.batch);
    for (index, expected) in [(3, &[][..]), (1, &[]), (0, &["0", "1"])] {
        assert!(store.needing_attention().await.unwrap().is_empty());
        store.complete(&leases[index].token, index.to_string(), 0.0).await.unwrap();
        assert_eq!(store.settled(study).await, expected);
    }
    assert_eq!(store.needing_attention().await.unwrap(), [study]);

    let (running, rows) = (store.running(study).await.unwrap().unwrap(), [0.1, f64::MIN_POSITIVE]);
    let folded = change(2, 10, &rows, 3);
    let saved = join_all((0..4).map(|_| store.save(&running, &folded))).await;
    assert_eq!(saved.into_iter().filter(|saved| *saved.as_ref().unwrap()).count(), 1);
    let after = store.running(study).await.unwrap().unwrap();
    assert_eq!(
        (after.folded, after.planned, after.waiting, after.leased, &after.method_state),
        (2, 8, 4, 1, &json!(10))
    );
    assert!(gone(store.complete(&leases[0].token, "folded already".to_owned(), 0.0).await));

    assert!(store.save(&after, &change(0, 20, &[7.0], 0)).await.unwrap());
    assert_eq!(store.all_samples(study).await.unwrap(), [rows[0], rows[1], 7.0]);
    assert_eq!(store.history(study).await.unwrap().iter().map(|point| point.samples).collect::<Vec<_>>(), [10, 20]);
}

async fn an_ended_study_leaves_the_queue(store: Fixture) {
    let study = store.add(3, 1.0).await;
    let lease = store.claim_one().await.unwrap();
    store.request_cancel(study).await.unwrap();
    assert_eq!(store.needing_attention().await.unwrap(), [study]);
    let running = store.running(study).await.unwrap().unwrap();
    assert!(running.cancelling);
    store.set_clock(7).await;
    assert!(store.save(&running, &Change::failure(&running, "cause".to_owned())).await.unwrap());

    store.set_clock(9).await;
    let status = store.status(study).await.unwrap();
    assert_eq!(
        (status.state, status.error.as_deref(), status.elapsed_seconds),
        (StudyState::Failed, Some("cause"), 7.0)
    );
    assert!(store.running(study).await.unwrap().is_none() && store.claim_one().await.is_none());
    assert!(gone(store.heartbeat(&lease.token).await));
}

async fn studies_share_workers_by_cost(store: Fixture) {
    let large = store.add(100, 1000.0).await;
    store.claim(Uuid::nil(), 50).await.unwrap();
    store.add(30, 240.0).await;
    let mut order = String::new();
    for _ in 0..11 {
        order.push(if store.claim_one().await.unwrap().study == large { 'L' } else { 's' });
    }
    assert_eq!(order, "LssssLssssL");
}

async fn an_idempotency_key_makes_one_study(store: Fixture) {
    let study = new_study(2, 1.0, &[b"file"]);
    let created: Vec<_> =
        join_all((0..6).map(|_| store.create(&study, Some("key")))).await.into_iter().map(Result::unwrap).collect();
    assert_eq!(created.iter().filter(|(_, new)| *new).count(), 1);
    assert!(created.iter().all(|(status, _)| status.id == created[0].0.id));
    assert_eq!(store.claim(Uuid::nil(), 99).await.unwrap().len(), 2);
}

async fn files_are_shared_and_freed_with_their_last_study(store: Fixture) {
    let (shared, own): (&[u8], &[u8]) = (b"\0\xff shared", b"");
    let first = store.create(&new_study(1, 1.0, &[shared, own, shared]), None).await.unwrap().0.id;
    let second = store.create(&new_study(1, 1.0, &[shared]), None).await.unwrap().0.id;
    assert_eq!(store.file(&Digest::of(own)).await.unwrap(), own);
    store.delete(first).await.unwrap();
    assert!(matches!(store.file(&Digest::of(own)).await, Err(Error::NoFile)));
    assert_eq!(store.file(&Digest::of(shared)).await.unwrap(), shared);

    store.delete(second).await.unwrap();
    assert!(matches!(store.file(&Digest::of(shared)).await, Err(Error::NoFile)));
    assert!(matches!(store.delete(second).await, Err(Error::NoStudy(_))));
    assert!(store.claim_one().await.is_none());
}

async fn a_large_file_comes_back_whole_from_parts_or_from_the_schema_before_them(mut store: Fixture) {
    let large: &[u8] = (0..=250).collect::<Vec<u8>>().repeat(PART_BYTES / 100).leak();
    let (earlier, exact) = (&large[1..PART_BYTES + 9], &large[..PART_BYTES]);
    store.pool.execute("DROP TABLE file_parts; DELETE FROM _sqlx_migrations WHERE version = 3").await.unwrap();
    let whole = sqlx::query("INSERT INTO files VALUES ($1, $2)").bind(Digest::of(earlier).to_string()).bind(earlier);
    whole.execute(&store.pool).await.unwrap();
    store.close().await;
    store.store = Store::open(&store.database, RULES).await.unwrap();

    let (study, mut ids) = (new_study(1, 1.0, &[large, earlier, exact]), Vec::new());
    for _ in 0..2 {
        ids.push(store.create(&study, None).await.unwrap().0.id);
    }
    for content in [large, earlier, exact] {
        assert!(store.file(&Digest::of(content)).await.unwrap() == content);
    }
    assert!(store.file_part(&Digest::of(large), 2).await.unwrap().is_some());
    for id in ids {
        store.delete(id).await.unwrap();
    }
    assert!(store.file_part(&Digest::of(large), 2).await.unwrap().is_none());
}

async fn listing_pages_newest_first(store: Fixture) {
    let mut ids = Vec::new();
    for _ in 0..5 {
        ids.insert(0, store.add(1, 1.0).await);
    }
    let list = async |state, before| {
        store.list(state, before, 3).await.unwrap().iter().map(|study| study.id).collect::<Vec<_>>()
    };
    assert_eq!(list(None, None).await, ids[..3]);
    assert_eq!(list(Some(StudyState::Running), Some(ids[2])).await, ids[3..]);
    assert_eq!(list(Some(StudyState::Done), None).await, ids[..0]);
}

async fn a_workers_rate_follows_its_claims_and_fades(store: Fixture) {
    let worker = Worker { id: Uuid::new_v4(), name: "w".to_owned(), threads: 4, version: "1".to_owned() };
    for (seconds, finished, expected) in [
        (10, Some(0), (0, 0.0)),
        (11, Some(9), (0, 0.0)),
        (14, Some(20), (20, 5.0)),
        (16, None, (20, 5.0)),
        (32, None, (20, 1.0)),
    ] {
        store.set_clock(seconds).await;
        if let Some(finished) = finished {
            store.register(&worker, finished).await.unwrap();
        }
        let status = store.workers().await.unwrap().remove(0);
        assert_eq!((status.batches, status.batches_per_second), expected);
    }
}

async fn everything_survives_reopening(store: Fixture) {
    let study = store.add(2, 1.0).await;
    let lease = store.claim_one().await.unwrap();
    let before = store.status(study).await.unwrap();
    store.close().await;

    let reopened = Store::open(&store.database, RULES).await.unwrap();
    assert_eq!(reopened.status(study).await.unwrap(), before);
    reopened.complete(&lease.token, "after".to_owned(), 0.0).await.unwrap();
    assert_eq!(reopened.running(study).await.unwrap().unwrap().settled.len(), 1);
}

async fn a_later_schema_is_refused(store: Fixture) {
    store.pool.execute("UPDATE _sqlx_migrations SET version = 999 WHERE version = 2").await.unwrap();
    assert!(matches!(Store::open(&store.database, RULES).await, Err(OpenError::Newer(999))));
}

#[tokio::test(flavor = "multi_thread")]
async fn coordinators_migrate_together_and_hear_of_each_others_batches() {
    let place = TestDatabase::create();
    let database = Database::Postgres { url: place.url.clone() };
    let stores: Vec<Store> =
        join_all((0..2).map(|_| Store::open(&database, RULES))).await.into_iter().map(Result::unwrap).collect();
    let heard = async {
        // The first wake says that listening has begun.
        stores[0].woken().await;
        stores[1].create(&new_study(1, 1.0, &[]), None).await.unwrap();
        stores[0].woken().await;
    };
    tokio::select! {
        heard = tokio::time::timeout(Duration::from_secs(60), heard) => heard.expect("a notification"),
        never = stores[0].listen() => match never {},
    }
}
