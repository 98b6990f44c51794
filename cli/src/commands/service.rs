//! `serve` and `worker`, which run until they are told to stop.

use std::net::{Ipv4Addr, Ipv6Addr};

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use wearout_coordinator::{Coordinator, Database, LeaseRules};
use wearout_worker::{Client, Settings};

use crate::arguments::{DEFAULT_CACHE_MIB, Serve, Worker, cores};
use crate::exit::{Exit, Failure};
use crate::signals;

pub(super) async fn serve(arguments: Serve) -> Result<Exit, Failure> {
    // DATABASE_URL may be meant for another program, so it yields to --data.
    let ambient = || std::env::var("DATABASE_URL").ok().filter(|_| arguments.data.is_none());
    let database = match arguments.database_url.clone().or_else(ambient).filter(|url| !url.is_empty()) {
        Some(url) => Database::Postgres { url },
        None => Database::Embedded { folder: arguments.data.unwrap_or("wearout-data".into()), durable: true },
    };
    let listener = TcpListener::bind(&arguments.listen).await.map_err(|error| {
        let message = format!("cannot listen on {}: {error}", arguments.listen);
        if error.kind() == std::io::ErrorKind::InvalidInput {
            Failure::invalid(message)
        } else {
            Failure::failed(message)
        }
    })?;
    let rules = LeaseRules { duration: arguments.lease, max_attempts: arguments.max_attempts };
    let coordinator = Coordinator::open(&database, rules).await?;
    let stop = signals::stop_token()?;

    let address = listener.local_addr()?;
    match &database {
        Database::Postgres { .. } => tracing::info!("the store is PostgreSQL"),
        Database::Embedded { folder, .. } => tracing::info!("the store is SQLite, in {}", folder.display()),
    }
    if !address.ip().is_loopback() {
        tracing::warn!(
            "there is no access control: anyone who can reach {address} can read, change and delete studies"
        );
    }
    tracing::info!("listening on http://{address}");
    host(coordinator, listener, arguments.workers, &stop).await?;
    Ok(Exit::Done)
}

pub(super) async fn worker(arguments: Worker) -> Result<Exit, Failure> {
    let client = Client::new(&arguments.server.url)?;
    let settings = settings(arguments.threads.unwrap_or_else(cores), arguments.cache_mib);
    wearout_worker::run(client, settings, signals::stop_token()?.cancelled()).await.map_err(Failure::failed)?;
    Ok(Exit::Done)
}

/// Serves, with a worker of `threads` threads if there are any. The worker stops first, to hand back its leases.
pub(super) async fn host(
    coordinator: Coordinator,
    listener: TcpListener,
    threads: u32,
    stop: &CancellationToken,
) -> Result<(), Failure> {
    let client = local_client(&listener)?;
    let idle = CancellationToken::new();
    let work = async {
        match threads {
            0 => stop.cancelled().await,
            _ => wearout_worker::run(client, settings(threads, DEFAULT_CACHE_MIB), stop.cancelled()).await?,
        }
        idle.cancel();
        Ok::<_, Failure>(())
    };
    let serve = async { Ok(coordinator.serve(listener, idle.cancelled()).await?) };
    tokio::try_join!(work, serve).map(drop)
}

pub(super) fn local_client(listener: &TcpListener) -> Result<Client, Failure> {
    let mut address = listener.local_addr()?;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    Ok(Client::new(&address.to_string())?)
}

fn settings(threads: u32, cache_mib: u32) -> Settings {
    let name = format!("{}:{}", gethostname::gethostname().to_string_lossy(), std::process::id());
    Settings { name, threads, cache_bytes: u64::from(cache_mib) << 20 }
}
