//! The `wearout` command. Results go to stdout; progress, logs and errors go to stderr.

mod arguments;
mod commands;
mod exit;
mod export;
mod output;
mod progress;
mod signals;
mod study_file;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

use arguments::{Arguments, Command};
use exit::Failure;

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let level = if matches!(command, Command::Serve(_) | Command::Worker(_)) { "info" } else { "warn" };
    let filter =
        EnvFilter::try_from_env("WEAROUT_LOG").unwrap_or_else(|_| EnvFilter::new(format!("error,wearout={level}")));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    log.with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal()).init();

    // Computing and folding run on blocking threads; these only move bytes.
    let threads = arguments::cores().min(8) as usize;
    let outcome = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .max_blocking_threads(512 + arguments::MOST_THREADS as usize)
        .enable_all()
        .build()
        .map_err(Failure::from)
        .and_then(|runtime| {
            let outcome = runtime.block_on(commands::execute(command));
            // A halted batch may still be finishing a sample that nobody wants.
            runtime.shutdown_background();
            outcome
        });
    outcome.unwrap_or_else(Failure::report).into()
}
