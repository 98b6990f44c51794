//! Studies, files, workers and the schema.

use super::*;

on_both_databases!(
    an_idempotency_key_makes_one_study,
    files_are_shared_and_freed_with_their_last_study,
    a_large_file_comes_back_whole_from_parts_or_from_the_schema_before_them,
    an_artefact_is_reached_through_a_lease_of_its_study_alone,
    artefacts_are_freed_when_their_study_ends_restarts_or_is_deleted,
    a_fold_writes_only_the_chunks_of_a_large_state_that_it_changes,
    a_fold_counts_as_a_crash_once_its_coordinator_is_gone,
    a_transaction_that_is_dropped_leaves_nothing,
    listing_pages_newest_first,
    a_workers_rate_follows_its_claims_and_fades,
    everything_survives_reopening,
    a_later_schema_is_refused,
);

async fn an_idempotency_key_makes_one_study(store: Fixture) {
    let study = new_study(2, 1.0, &[b"file"]);
    let created: Vec<_> = join_all((0..6).map(|_| store.create(&study, Some("key"), 100)))
        .await
        .into_iter()
        .map(Result::unwrap)
        .collect();
    assert_eq!(created.iter().filter(|(_, new)| *new).count(), 1);
    assert!(created.iter().all(|(status, _)| status.id == created[0].0.id));
    assert_eq!(store.claim(Uuid::nil(), 99).await.unwrap().len(), 2);
}

async fn files_are_shared_and_freed_with_their_last_study(store: Fixture) {
    let (shared, unshared): (&[u8], &[u8]) = (b"\0\xff shared", b"");
    let first = store.create(&new_study(1, 1.0, &[shared, unshared, shared]), None, 100).await.unwrap().0.id;
    let second = store.create(&new_study(1, 1.0, &[shared]), None, 100).await.unwrap().0.id;
    assert_eq!(store.file(&Digest::of(unshared)).await.unwrap(), unshared);
    store.delete(first).await.unwrap();
    assert!(matches!(store.file(&Digest::of(unshared)).await, Err(Error::NoFile)));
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
        ids.push(store.create(&study, None, 100).await.unwrap().0.id);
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

async fn an_artefact_is_reached_through_a_lease_of_its_study_alone(store: Fixture) {
    let (chunk, digest) = (b"\0\xff chunk", Digest::of(b"\0\xff chunk"));
    store.add(2, 1.0).await;
    let [maker, user] = [store.claim_one().await.unwrap().token, store.claim_one().await.unwrap().token];
    store.add(1, 1.0).await;
    let stranger = store.claim_one().await.unwrap().token;

    for _ in 0..2 {
        store.put_artefact(&maker, &digest, chunk).await.unwrap();
    }
    store.complete(&maker, "1".to_owned(), 0.0).await.unwrap();
    assert_eq!(store.artefact(&user, &digest).await.unwrap(), chunk);
    assert!(matches!(store.artefact(&stranger, &digest).await, Err(Error::Conflict(_))));
    assert!(gone(store.artefact(&maker, &digest).await) && gone(store.put_artefact(&maker, &digest, chunk).await));
    assert!(gone(store.put_artefact("no \0 token", &digest, chunk).await));
}

async fn artefacts_are_freed_when_their_study_ends_restarts_or_is_deleted(store: Fixture) {
    let mut studies = Vec::new();
    for _ in 0..3 {
        studies.push(store.add(1, 1.0).await);
        store.put_artefact(&store.claim_one().await.unwrap().token, &Digest::of(b"same"), b"same").await.unwrap();
    }
    let count = async || sqlx::query_scalar::<_, i64>("SELECT COUNT(*) FROM artefacts").fetch_one(&store.pool).await;
    let running = async |study: usize| store.running(studies[study]).await.unwrap().unwrap();
    assert!(store.save(&running(0).await, &change(0, 0, &[], 1)).await.unwrap());
    assert_eq!(count().await.unwrap(), 3);

    let ending = Some(crate::store::Ending::Failure("any".to_owned()));
    assert!(store.save(&running(0).await, &Change { ending, ..change(0, 0, &[], 0) }).await.unwrap());
    assert_eq!(count().await.unwrap(), 2);
    assert!(store.restart(&running(1).await, &new_study(1, 1.0, &[]), "any").await.unwrap());
    assert_eq!(count().await.unwrap(), 1);
    store.delete(studies[2]).await.unwrap();
    assert_eq!(count().await.unwrap(), 0);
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
    let worker = worker();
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
    reopened.complete(&completion(&lease.token, "after".to_owned(), 0.0)).await.unwrap();
    assert_eq!(reopened.running(study).await.unwrap().unwrap().settled, 1);
}

async fn a_later_schema_is_refused(store: Fixture) {
    store.pool.execute("UPDATE _sqlx_migrations SET version = 999 WHERE version = 2").await.unwrap();
    assert!(matches!(Store::open(&store.database, RULES).await, Err(OpenError::Newer(999))));
}

#[tokio::test(flavor = "multi_thread")]
async fn coordinators_migrate_together_and_hear_of_each_others_batches() {
    let place = TestDatabase::create();
    let database = Database::Postgres { url: place.url.clone(), deadline: Database::USUAL_DEADLINE };
    let stores: Vec<Store> =
        join_all((0..2).map(|_| Store::open(&database, RULES))).await.into_iter().map(Result::unwrap).collect();
    let heard = async {
        // The first wake says that listening has begun.
        stores[0].woken().await;
        stores[1].create(&new_study(1, 1.0, &[]), None, 100).await.unwrap();
        stores[0].woken().await;
    };
    tokio::select! {
        heard = tokio::time::timeout(Duration::from_secs(60), heard) => heard.expect("a notification"),
        never = stores[0].listen() => match never {},
    }
}

async fn a_fold_writes_only_the_chunks_of_a_large_state_that_it_changes(store: Fixture) {
    let study = store.add(1, 1.0).await;
    let save = async |text: &str| {
        let change = Change { method_state: StateText::new(text.to_owned()), ..change(0, 0, &[], 0) };
        assert!(store.save(&store.running(study).await.unwrap().unwrap(), &change).await.unwrap());
        let stored = sqlx::query_scalar::<_, String>("SELECT sha256 FROM state_chunks").fetch_all(&store.pool).await;
        HashSet::<String>::from_iter(stored.unwrap())
    };
    let text = json!((0..200_000u64).map(|at| at * at).collect::<Vec<_>>()).to_string();
    let (first, stale) = (save(&text).await, store.running(study).await.unwrap().unwrap());
    let edited = text.replacen(",10000000000,", ",\"longer than it was\",", 1);
    let second = save(&edited).await;
    assert!(first.len() > 100 && (2..=6).contains(&first.symmetric_difference(&second).count()));

    let other = Store::open(&store.database, RULES).await.unwrap();
    let read = other.fold_input(&other.running(study).await.unwrap().unwrap()).await.unwrap().unwrap();
    assert!(read.state == edited.as_bytes() && store.input(study).await.state == read.state);
    assert!(other.fold_input(&stale).await.unwrap().is_none());
    assert!(save("1").await.is_empty());
}

async fn a_fold_counts_as_a_crash_once_its_coordinator_is_gone(store: Fixture) {
    let (study, other) = (store.add(1, 1.0).await, Store::open(&store.database, RULES).await.unwrap());
    let unended = async || store.unended_folds(study).await.map(|folds| [folds.begun, folds.crashed]).unwrap();
    other.sign_in().await.unwrap();
    for coordinator in [&other, &store] {
        coordinator.begin_fold(study).await.unwrap();
    }
    assert_eq!(unended().await, [1, 0]);
    store.set_clock(60).await;
    assert_eq!(unended().await, [1, 1]);
    other.close().await;
    assert_eq!(unended().await, [0, 0]);
}

async fn a_transaction_that_is_dropped_leaves_nothing(store: Fixture) {
    let study = store.add(1, 1.0).await;
    for _ in 0..40 {
        store.pool.begin().await.unwrap().execute("DELETE FROM studies").await.unwrap();
        assert_eq!(store.status(study).await.unwrap().state, StudyState::Running);
    }
}
