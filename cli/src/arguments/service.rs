//! The flags that run a coordinator or a worker, and those that reach one.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, value_parser};
use wearout_coordinator::Policy;
use wearout_proto::Limits;
use wearout_worker::Solver;

use super::{DEFAULT_CACHE_MIB, DEFAULT_MAX_ATTEMPTS, MOST_THREADS};

#[derive(Args)]
pub(crate) struct Server {
    /// The coordinator's address
    #[arg(long = "server", env = "WEAROUT_SERVER", value_name = "URL", default_value = "http://127.0.0.1:8080")]
    pub url: String,
    /// Its user token, or for a worker its worker token. The variable, unlike the flag, is hidden from other users
    #[arg(long, env = "WEAROUT_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// PEM certificates to trust for HTTPS, in place of the system's
    #[arg(long, env = "WEAROUT_CA_FILE", value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "External solvers")]
pub(crate) struct Solvers {
    /// Offer a solver to studies: a UM-Bridge server as NAME=URL[#MODEL], or a program as NAME=COMMAND. May be repeated
    #[arg(
        long = "solver",
        env = "WEAROUT_SOLVER",
        value_name = "NAME=TARGET",
        value_delimiter = '\n',
        hide_env_values = true
    )]
    pub all: Vec<Solver>,
    /// The longest that one solve may take
    #[arg(long = "solver-timeout", env = "WEAROUT_SOLVER_TIMEOUT", value_name = "SECONDS", default_value = "3600", value_parser = seconds)]
    pub timeout: Duration,
    /// The most solves that this process gives one solver at once; waiting for a turn is no time-out [default: one from each thread]
    #[arg(long = "solver-calls", env = "WEAROUT_SOLVER_CALLS", value_name = "N", value_parser = value_parser!(u32).range(1..=MOST_THREADS))]
    pub calls: Option<u32>,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    (1..=most as u64).into()
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(crate) struct SizeLimits {
    /// The most nodes of a mesh, a grid or a matrix
    #[arg(long, env = "WEAROUT_MAX_NODES", value_name = "N", default_value_t = Limits::USUAL.nodes, value_parser = up_to(Limits::WIDEST.nodes))]
    max_nodes: usize,
    /// The deepest nesting of an expression
    #[arg(long, env = "WEAROUT_MAX_EXPRESSION_DEPTH", value_name = "N", default_value_t = Limits::USUAL.expression_depth, value_parser = up_to(Limits::WIDEST.expression_depth))]
    max_expression_depth: usize,
    /// The most combinations of a sweep
    #[arg(long, env = "WEAROUT_MAX_SWEEP", value_name = "N", default_value_t = Limits::USUAL.sweep, value_parser = up_to(Limits::WIDEST.sweep))]
    max_sweep: usize,
}

impl From<SizeLimits> for Limits {
    fn from(flags: SizeLimits) -> Self {
        Self {
            nodes: flags.max_nodes,
            expression_depth: flags.max_expression_depth,
            sweep: flags.max_sweep,
            ..Self::USUAL
        }
    }
}

#[derive(Args)]
pub(crate) struct Serve {
    /// The address to listen on; port 0 picks a free one. Any but loopback needs both tokens
    #[arg(long, env = "WEAROUT_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:8080")]
    pub listen: String,
    /// The secret of those who submit and read studies. Prefer the variable, which is hidden from other users
    #[arg(long, env = "WEAROUT_USER_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub user_token: Option<String>,
    /// The secret of workers
    #[arg(long, env = "WEAROUT_WORKER_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub worker_token: Option<String>,
    /// A PostgreSQL database, in either of libpq's forms; DATABASE_URL works too
    #[arg(long, env = "WEAROUT_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub database_url: Option<String>,
    /// A PostgreSQL statement that takes longer is given up, with every connection that was open
    #[arg(long, env = "WEAROUT_DATABASE_TIMEOUT", value_name = "SECONDS", default_value = "10", value_parser = lease)]
    pub database_timeout: Duration,
    /// The folder of the embedded SQLite store, used when no database is named [default: wearout-data]
    #[arg(long, env = "WEAROUT_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Threads that compute inside the coordinator
    #[arg(long, env = "WEAROUT_WORKERS", value_name = "N", default_value_t = 0, value_parser = value_parser!(u32).range(0..=MOST_THREADS))]
    pub workers: u32,
    /// How long a silent worker keeps a batch
    #[arg(long = "lease-seconds", env = "WEAROUT_LEASE_SECONDS", value_name = "SECONDS", default_value = "30", value_parser = lease)]
    pub lease: Duration,
    /// Failed or expired attempts at one batch that fail its study
    #[arg(long, env = "WEAROUT_MAX_ATTEMPTS", value_name = "N", default_value_t = DEFAULT_MAX_ATTEMPTS, value_parser = value_parser!(u32).range(1..=100))]
    pub max_attempts: u32,
    #[command(flatten)]
    pub solvers: Solvers,
    #[command(flatten)]
    pub limits: SizeLimits,
    /// The largest submission, with its files
    #[arg(long, env = "WEAROUT_MAX_UPLOAD_MIB", value_name = "MIB", default_value_t = Policy::USUAL.max_upload_mib, value_parser = value_parser!(u64).range(1..=1 << 20))]
    pub max_upload_mib: u64,
    /// The most studies that may be running or waiting at once
    #[arg(long, env = "WEAROUT_MAX_QUEUED", value_name = "N", default_value_t = Policy::USUAL.max_queued, value_parser = value_parser!(u64).range(1..))]
    pub max_queued: u64,
    /// The most of the coordinator's memory that one step of one study may take
    #[arg(long, env = "WEAROUT_MAX_STUDY_MIB", value_name = "MIB", default_value_t = Policy::USUAL.max_study_mib, value_parser = value_parser!(u64).range(16..=1 << 20))]
    pub max_study_mib: u64,
}

fn lease(text: &str) -> Result<Duration, &'static str> {
    seconds(text)
        .ok()
        .filter(|duration| (0.5..=86_400.0).contains(&duration.as_secs_f64()))
        .ok_or("expected 0.5 to 86400")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (1e-3..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.001 to 1e9")
}

#[derive(Args)]
pub(crate) struct Worker {
    #[command(flatten)]
    pub server: Server,
    /// Threads that compute [default: one for each core]
    #[arg(long, env = "WEAROUT_THREADS", value_name = "N", value_parser = value_parser!(u32).range(1..=MOST_THREADS))]
    pub threads: Option<u32>,
    /// Memory for prepared models
    #[arg(long, env = "WEAROUT_CACHE_MIB", value_name = "MIB", default_value_t = DEFAULT_CACHE_MIB)]
    pub cache_mib: u32,
    /// Leave after this long with no batch
    #[arg(long = "idle-seconds", env = "WEAROUT_IDLE_SECONDS", value_name = "SECONDS", value_parser = seconds)]
    pub idle: Option<Duration>,
    /// Leave within this time, and take no batch that would not end in it
    #[arg(long = "walltime-seconds", env = "WEAROUT_WALLTIME_SECONDS", value_name = "SECONDS", value_parser = seconds)]
    pub walltime: Option<Duration>,
    #[command(flatten)]
    pub solvers: Solvers,
}
