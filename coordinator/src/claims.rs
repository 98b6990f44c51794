//! Serves all waiting claims together. Workers that can take the same batches share one statement.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use uuid::Uuid;
use wearout_proto::api::{Claim, Lease, Worker};

use crate::Coordinator;
use crate::desk::{Reply, turn_away};
use crate::error::Error;
use crate::needs::Needs;
use crate::store::Claimed;

const MOST_AT_ONCE: usize = 1024;
/// A little over the store's own interval, so that no record is passed over there.
const RECORD_EVERY: Duration = Duration::from_millis(2100);

pub(crate) struct Wish {
    pub claim: Claim,
    pub deadline: Instant,
}

type Waiting = (Wish, Reply<Vec<Lease>>);

/// When each worker was last written to the store, and as what.
#[derive(Default)]
pub(crate) struct Roll(HashMap<Uuid, (Instant, Worker)>);

impl Roll {
    /// Notes the worker, if it is due to be written again.
    pub(crate) fn is_due(&mut self, worker: &Worker) -> bool {
        let is_due =
            self.0.get(&worker.id).is_none_or(|(when, known)| when.elapsed() > RECORD_EVERY || known != worker);
        if is_due {
            self.0.insert(worker.id, (Instant::now(), worker.clone()));
        }
        is_due
    }

    pub(crate) fn forget_old(&mut self) {
        self.0.retain(|_, (when, _)| when.elapsed() <= RECORD_EVERY);
    }
}

pub(crate) async fn serve(app: &Coordinator) -> Infallible {
    let mut waiting: Vec<Waiting> = Vec::new();
    loop {
        let soonest = waiting.iter().map(|(wish, _)| wish.deadline).min();
        tokio::select! {
            () = app.claims.arrival() => {}
            () = app.store.woken() => {}
            () = sleep_until(soonest.unwrap_or_else(Instant::now)), if soonest.is_some() => {}
            () = app.shutdown.cancelled(), if soonest.is_some() => {}
        }
        let mut classes = BTreeMap::<_, Vec<Waiting>>::new();
        for own in waiting.drain(..).chain(app.claims.take()).filter(|(_, reply)| !reply.is_closed()) {
            let Claim { worker, isolates, .. } = &own.0.claim;
            classes.entry((Needs::met_by(worker.numerics, &worker.solvers), *isolates)).or_default().push(own);
        }
        for ((met, isolates), class) in classes {
            let mut leases = match lease(app, &class, &met, isolates).await {
                Ok(leases) => leases,
                Err(error) => {
                    turn_away(class.into_iter().map(|(_, reply)| reply), &error);
                    continue;
                }
            };
            for (wish, reply) in class {
                let all = leases.entry(wish.claim.worker.id).or_default();
                let own: Vec<Lease> = all.drain(..all.len().min(wish.claim.count as usize)).collect();
                match own.is_empty() && wish.deadline > Instant::now() && !app.shutdown.is_cancelled() {
                    true => waiting.push((wish, reply)),
                    false => drop(reply.send(Ok(own))),
                }
            }
        }
    }
}

/// Each claim gets one batch before any gets a second, so that little work spreads over many machines.
async fn lease(
    app: &Coordinator,
    class: &[Waiting],
    met: &[Needs],
    isolates: bool,
) -> Result<HashMap<Uuid, Vec<Lease>>, Error> {
    let claims = || class.iter().map(|(wish, _)| &wish.claim);
    let rounds = 0..claims().map(|claim| claim.count).max().unwrap_or(0);
    let takers =
        rounds.flat_map(|round| claims().filter(move |claim| claim.count > round).map(|claim| claim.worker.id));
    let takers: Vec<Uuid> = takers.take(MOST_AT_ONCE).collect();
    let claimed = app.store.claim(&takers, met, isolates).await?;
    if claimed.len() == MOST_AT_ONCE {
        app.store.wake();
    }
    let (mut leases, seconds) = (HashMap::<Uuid, Vec<Lease>>::new(), app.store.lease().as_secs_f64());
    for Claimed { token, worker, study, numerics, batch, task, alone } in claimed {
        let Some(known) = app.jobs.get(&app.store, study).await? else { continue };
        tracing::debug!(%study, batch, %worker, alone, "batch leased");
        leases.entry(worker).or_default().push(Lease {
            token,
            study,
            batch,
            seconds,
            inputs: known.inputs.clone(),
            numerics,
            task,
            alone,
        });
    }
    Ok(leases)
}
