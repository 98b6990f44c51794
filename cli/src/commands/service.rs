//! `serve` and `worker`, which run until they are told to stop.

use std::collections::HashSet;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use wearout_catalogue::{LAYOUTS, STANDARD};
use wearout_coordinator::{Coordinator, Database, LeaseRules, Policy, Tokens};
use wearout_worker::{Access, Client, Settings, TimeLimits};

use crate::arguments::{DEFAULT_CACHE_MIB, Serve, Solvers, Worker, cores};
use crate::exit::{Exit, Failure};
use crate::signals;

pub(super) async fn serve(arguments: Serve) -> Result<Exit, Failure> {
    // DATABASE_URL may be meant for another program, so it yields to --data.
    let ambient = || std::env::var("DATABASE_URL").ok().filter(|_| arguments.data.is_none());
    let database = match arguments.database_url.clone().or_else(ambient).filter(|url| !url.is_empty()) {
        Some(url) => Database::Postgres { url, deadline: arguments.database_timeout },
        None => Database::Embedded { folder: arguments.data.unwrap_or("wearout-data".into()), durable: true },
    };
    let tokens = match [&arguments.user_token, &arguments.worker_token]
        .map(|token| token.as_deref().unwrap_or_default().trim())
    {
        ["", ""] => None,
        [user, worker] => Some(Tokens::new(user, worker).map_err(Failure::invalid)?),
    };
    let listener = listen(&arguments.listen, tokens.is_some()).await?;
    let client = local_client(&listener, tokens.as_ref().map(|tokens| tokens.worker().to_owned()))?;
    let worker = settings(arguments.workers, arguments.solvers)?;
    let rules = LeaseRules { duration: arguments.lease, max_attempts: arguments.max_attempts };
    let Serve { limits, max_upload_mib, max_queued, max_study_mib, .. } = arguments;
    let coordinator = Coordinator::open(&STANDARD, LAYOUTS, &database, rules).await?.under(Policy {
        tokens,
        limits: limits.into(),
        max_upload_mib,
        max_queued,
        max_study_mib,
    });
    let stop = signals::stop_token()?;

    match &database {
        Database::Postgres { .. } => tracing::info!("the store is PostgreSQL"),
        Database::Embedded { folder, .. } => tracing::info!("the store is SQLite, in {}", folder.display()),
    }
    tracing::info!("listening on http://{}", listener.local_addr()?);
    host(coordinator, listener, (client, worker), &stop).await?;
    Ok(Exit::Done)
}

async fn listen(address: &str, has_tokens: bool) -> Result<TcpListener, Failure> {
    let fault = |error: std::io::Error| match (error.kind(), format!("cannot listen on {address}: {error}")) {
        (std::io::ErrorKind::InvalidInput, message) => Failure::invalid(message),
        (_, message) => Failure::failed(message),
    };
    let places: Vec<SocketAddr> = tokio::net::lookup_host(address).await.map_err(fault)?.collect();
    if !has_tokens && places.iter().any(|place| !place.ip().is_loopback()) {
        return Err(Failure::invalid(format!(
            "{address} is beyond loopback, where anyone could read, change and delete studies; \
             set WEAROUT_USER_TOKEN and WEAROUT_WORKER_TOKEN to two secrets"
        )));
    }
    TcpListener::bind(&places[..]).await.map_err(fault)
}

pub(super) async fn worker(arguments: Worker) -> Result<Exit, Failure> {
    let client = arguments.server.as_worker()?;
    let settings = Settings {
        cache_bytes: u64::from(arguments.cache_mib) << 20,
        time_limits: TimeLimits { idle: arguments.idle, total: arguments.walltime },
        ..settings(arguments.threads.unwrap_or_else(cores), arguments.solvers)?
    };
    wearout_worker::run(client, settings, signals::stop_token()?.cancelled()).await?;
    Ok(Exit::Done)
}

/// Serves, with a worker if that has any threads. The worker stops first, to hand back its leases.
pub(super) async fn host(
    coordinator: Coordinator,
    listener: TcpListener,
    (client, worker): (Client, Settings),
    stop: &CancellationToken,
) -> Result<(), Failure> {
    let idle = CancellationToken::new();
    let work = async {
        match worker.threads {
            0 => stop.cancelled().await,
            _ => wearout_worker::run(client, worker, stop.cancelled()).await?,
        }
        idle.cancel();
        Ok::<_, Failure>(())
    };
    let serve = async { Ok(coordinator.serve(listener, idle.cancelled()).await?) };
    tokio::try_join!(work, serve).map(drop)
}

pub(super) fn local_client(listener: &TcpListener, token: Option<String>) -> Result<Client, Failure> {
    let mut address = listener.local_addr()?;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    Ok(Client::new(&address.to_string(), &Access { token, authorities: None })?)
}

pub(super) fn settings(threads: u32, Solvers { all, timeout, calls }: Solvers) -> Result<Settings, Failure> {
    let mut names = HashSet::new();
    if let Some(repeated) = all.iter().find(|solver| !names.insert(solver.name())) {
        return Err(Failure::invalid(format!("--solver: {:?} is registered twice", repeated.name())));
    }
    Ok(Settings {
        name: format!("{}:{}", gethostname::gethostname().to_string_lossy(), std::process::id()),
        catalogue: &STANDARD,
        threads,
        cache_bytes: u64::from(DEFAULT_CACHE_MIB) << 20,
        solvers: all,
        solver_timeout: timeout,
        solver_calls: calls,
        time_limits: TimeLimits::default(),
    })
}
