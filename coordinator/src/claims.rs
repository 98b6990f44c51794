//! Serves all waiting claims together. Workers that can take the same batches share one statement.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;

use tokio::time::{Instant, sleep_until};
use uuid::Uuid;
use wearout_proto::api::{Claim, Lease};

use crate::error::Error;
use crate::request_batcher::{Reply, refuse_all};
use crate::requirements::Requirements;
use crate::state::{Coordinator, PendingClaim};
use crate::store::Claimed;

const MOST_AT_ONCE: usize = 1024;

type Waiting = (PendingClaim, Reply<Vec<Lease>>);

pub(crate) async fn serve(app: &Coordinator) -> Infallible {
    let (mut arrivals, mut waiting) = (app.claims.receiver().await, Vec::<Waiting>::new());
    loop {
        app.health.caught_up("claims");
        let soonest = waiting.iter().map(|(pending, _)| pending.deadline).min();
        tokio::select! {
            _ = arrivals.recv_many(&mut waiting, usize::MAX) => {}
            () = app.store.woken() => {}
            () = sleep_until(soonest.unwrap_or_else(Instant::now)), if soonest.is_some() => {}
            () = app.shutdown.cancelled(), if soonest.is_some() => {}
        }
        app.health.busy("claims");
        let mut classes = BTreeMap::<_, Vec<Waiting>>::new();
        for request in waiting.drain(..).filter(|(_, reply)| !reply.is_closed()) {
            let Claim { worker, isolates, .. } = &request.0.claim;
            classes
                .entry((Requirements::met_by(worker.numerics, &worker.solvers), *isolates))
                .or_default()
                .push(request);
        }
        for ((met, isolates), class) in classes {
            let mut leases = match lease(app, &class, &met, isolates).await {
                Ok(leases) => leases,
                Err(error) => {
                    refuse_all(class.into_iter().map(|(_, reply)| reply), &error);
                    continue;
                }
            };
            for (pending, reply) in class {
                let all = leases.entry(pending.claim.worker.id).or_default();
                let granted: Vec<Lease> = all.drain(..all.len().min(pending.claim.count as usize)).collect();
                match granted.is_empty() && pending.deadline > Instant::now() && !app.shutdown.is_cancelled() {
                    true => waiting.push((pending, reply)),
                    false => drop(reply.send(Ok(granted))),
                }
            }
        }
    }
}

/// Each claim gets one batch before any gets a second, so that little work spreads over many machines.
async fn lease(
    app: &Coordinator,
    class: &[Waiting],
    met: &[Requirements],
    isolates: bool,
) -> Result<HashMap<Uuid, Vec<Lease>>, Error> {
    let claims = || class.iter().map(|(pending, _)| &pending.claim);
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
