//! Claims, leases, outcomes and folds.

use super::*;

on_both_databases!(
    concurrent_claims_lease_each_batch_once,
    a_lease_lasts_while_heartbeats_come,
    heartbeats_together_extend_only_live_leases,
    an_outcome_is_stored_once_and_only_under_its_lease,
    retries_pause_and_are_bounded,
    leases_handed_back_cost_no_attempt,
    only_the_settled_prefix_is_offered_and_only_one_fold_is_saved,
    an_ended_study_leaves_the_queue,
    studies_share_workers_by_cost,
    outcomes_are_stored_together_as_they_are_alone,
    a_batch_goes_only_to_a_worker_that_meets_its_needs,
    a_worker_takes_every_version_up_to_its_own_in_order_of_turn,
    a_batch_that_is_handed_back_loses_no_attempt,
    a_restart_keeps_the_id_and_drops_all_that_was_computed,
    a_coordinator_of_schema_5_cannot_save_over_a_later_one,
    an_attempt_alone_counts_only_once_it_has_started,
);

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
    let leases: Vec<Claimed> = join_all((0..12).map(|_| drain())).await.concat();
    assert_eq!(leases.len(), 203);
    assert_eq!(leases.iter().map(|lease| lease.batch).collect::<HashSet<_>>().len(), 203);
    assert!(leases.iter().all(|lease| lease.task == json!(lease.batch)));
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
    assert!(store.leased_tasks(&["no\0such", &stale.token].map(str::to_owned)).await.unwrap().is_empty());

    store.complete(&live.token, "first".to_owned(), 1.0).await.unwrap();
    store.complete(&live.token, "repeat".to_owned(), 2.0).await.unwrap();
    assert!(gone(store.fail(&live.token, "too late").await));
    store.set_clock(1000).await;
    assert_eq!(store.expire_leases().await.unwrap(), 0);
    assert_eq!(store.settled(study).await, ["first"]);
    assert_eq!(store.input(study).await.settled[0].compute_micros, 1_000_000);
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
        let worker = worker();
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
        (after.folded, after.planned, after.waiting, after.leased, &store.input(study).await.state[..]),
        (2, 8, 4, 1, &b"10"[..])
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
    assert_eq!(order, "sLsssLssssL");
}

async fn outcomes_are_stored_together_as_they_are_alone(store: Fixture) {
    let (study, takers) = (store.add(5, 1.0).await, [(); 5].map(|()| Uuid::new_v4()));
    let mut leases = store.store.claim(&takers, &Requirements::met_by(1, &[]), false).await.unwrap();
    leases.sort_by_key(|lease| lease.batch);
    assert!(leases.iter().map(|lease| lease.worker).eq(takers));
    store.complete(&leases[1].token, "first".to_owned(), 0.0).await.unwrap();

    let tokens = leases.iter().map(|lease| lease.token.as_str()).chain(["stale", &leases[0].token]);
    let all: Vec<Completion> =
        tokens.zip([0, 1, 2, 3, 4, 9, 0]).map(|(token, outcome)| completion(token, outcome.to_string(), 1.0)).collect();
    let stored = store.complete_many(&all.iter().collect::<Vec<_>>()).await.unwrap();
    assert_eq!(stored, leases.into_iter().map(|lease| lease.token).collect());
    assert_eq!(store.settled(study).await, ["0", "first", "2", "3", "4"]);
}

async fn a_batch_goes_only_to_a_worker_that_meets_its_needs(store: Fixture) {
    let special = NewStudy { needs: Requirements::new(1, Some("fem")), ..new_study(2, 1.0, &[]) };
    let (special, plain) = (store.create(&special, None, 100).await.unwrap().0.id, store.add(1, 1.0).await);
    let studies = async |numerics, solvers: &[String]| -> Vec<Uuid> {
        let claimed = store.store.claim(&[Uuid::nil(); 9], &Requirements::met_by(numerics, solvers), false).await;
        claimed.unwrap().iter().map(|batch| batch.study).collect()
    };
    let (fem, other) = (["fem".to_owned()], ["other".to_owned()]);
    assert_eq!(
        [studies(NUMERICS + 1, &fem).await, studies(1, &other).await, studies(1, &fem).await],
        [vec![], vec![plain], vec![special; 2]]
    );

    for (numerics, solvers, expected) in
        [(NUMERICS + 1, &fem, "version 1 of the numerics"), (1, &other, "the solver \"fem\""), (1, &fem, "none")]
    {
        store.register(&Worker { numerics, solvers: solvers.to_vec(), ..worker() }, 0).await.unwrap();
        let cause = store.status(special).await.unwrap().waiting_for.unwrap_or("none".to_owned());
        assert!(cause.contains(expected), "{cause}");
    }
}

async fn a_worker_takes_every_version_up_to_its_own_in_order_of_turn(store: Fixture) {
    let of_version =
        |numerics, micros| NewStudy { needs: Requirements::new(numerics, None), ..new_study(3, micros, &[]) };
    for study in [of_version(NUMERICS, 1.0), of_version(1, 100.0), of_version(NUMERICS + 1, 1.0)] {
        store.create(&study, None, 100).await.unwrap();
    }
    let versions = async |numerics, count| -> Vec<u32> {
        let claimed = store.store.claim(&vec![Uuid::nil(); count], &Requirements::met_by(numerics, &[]), false).await;
        let mut versions: Vec<u32> = claimed.unwrap().iter().map(|lease| lease.numerics).collect();
        versions.sort_unstable();
        versions
    };
    assert_eq!(versions(NUMERICS, 3).await, [1, NUMERICS, NUMERICS]);
    assert_eq!([versions(1, 9).await, versions(NUMERICS, 9).await], [vec![1, 1], vec![NUMERICS]]);
}

async fn a_batch_that_is_handed_back_loses_no_attempt(store: Fixture) {
    let study = store.add(1, 1.0).await;
    for round in 1..=2 * i64::from(RULES.max_attempts) {
        let lease = store.claim_one().await.unwrap();
        assert_eq!(store.hand_back(&lease.token).await.unwrap(), study);
        assert!(gone(store.hand_back(&lease.token).await) && store.claim_one().await.is_none());
        store.set_clock(10 * round).await;
    }
    store.fail(&store.claim_one().await.unwrap().token, "once").await.unwrap();
    assert!(store.settled(study).await.is_empty());
}

async fn a_restart_keeps_the_id_and_drops_all_that_was_computed(store: Fixture) {
    let study = store.add(2, 1.0).await;
    let stale = store.running(study).await.unwrap().unwrap();
    assert!(store.save(&stale, &change(1, 5, &[0.5], 1)).await.unwrap());
    let lease = store.claim_one().await.unwrap();
    let fresh = NewStudy { needs: Requirements::new(NUMERICS, None), ..new_study(3, 1.0, &[]) };
    assert!(!store.restart(&stale, &fresh, "why").await.unwrap());
    assert!(store.restart(&store.running(study).await.unwrap().unwrap(), &fresh, "why").await.unwrap());

    let (now, status) = (store.running(study).await.unwrap().unwrap(), store.status(study).await.unwrap());
    assert_eq!((now.planned, now.folded, now.waiting, now.needs), (3, 0, 3, fresh.needs));
    assert_eq!((status.restarted.as_deref(), status.progress.samples), (Some("why"), 0));
    assert!(store.all_samples(study).await.unwrap().is_empty() && store.history(study).await.unwrap().is_empty());
    assert!(gone(store.complete(&lease.token, "late".to_owned(), 0.0).await));
}

async fn a_coordinator_of_schema_5_cannot_save_over_a_later_one(store: Fixture) {
    let study = store.add(1, 1.0).await;
    let as_schema_5 = "UPDATE studies SET revision = revision + 1, state = 'failed', error = 'unread', finished_ms = 1";
    assert!(store.pool.execute(as_schema_5).await.is_err());
    assert!(store.save(&store.running(study).await.unwrap().unwrap(), &change(0, 0, &[], 1)).await.unwrap());
    assert!(store.pool.execute(as_schema_5).await.is_err());
    store.pool.execute("UPDATE studies SET guarded_revision = NULL").await.unwrap();
    assert!(store.pool.execute(as_schema_5).await.is_ok());
}

async fn an_attempt_alone_counts_only_once_it_has_started(store: Fixture) {
    let study = store.add(2, 1.0).await;
    for round in 1..=6 {
        let leases = store.store.claim(&[Uuid::nil(); 2], &Requirements::met_by(1, &[]), true).await.unwrap();
        assert!(leases.len() == 2 && leases.iter().all(|lease| lease.alone == (round > 2)));
        for lease in leases.iter().filter(|lease| round == 6 && lease.batch == 0).cycle().take(2) {
            store.start(&lease.token).await.unwrap();
        }
        store.set_clock(100 * round).await;
        assert_eq!(store.expire_leases().await.unwrap(), 2);
    }
    assert!(matches!(&store.settled(study).await[..], [only] if only.starts_with("3 attempts")));
    assert_eq!(store.claim_one().await.unwrap().batch, 1);
}

async fn heartbeats_together_extend_only_live_leases(store: Fixture) {
    store.add(4, 1.0).await;
    let tokens: Vec<String> = store.claim(Uuid::nil(), 4).await.unwrap().into_iter().map(|lease| lease.token).collect();
    store.complete(&tokens[0], "done".to_owned(), 0.0).await.unwrap();
    store.set_clock(20).await;
    let asked = [&tokens[..3], &["no such".to_owned()]].concat();
    assert_eq!(store.heartbeat_many(&asked).await.unwrap(), tokens[1..3].iter().cloned().collect());
    store.set_clock(40).await;
    assert_eq!(store.expire_leases().await.unwrap(), 1);
    assert!(gone(store.heartbeat(&tokens[3]).await));
}
