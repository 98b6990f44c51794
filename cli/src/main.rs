//! The `wearout` command. Results go to stdout; progress, logs and errors go to stderr.

mod allocator;
mod arguments;
mod commands;
mod connect;
mod exit;
mod export;
mod logs;
mod output;
mod progress;
mod signals;
mod study_file;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};
use exit::Failure;

fn main() -> ExitCode {
    let Arguments { command, log_format } = Arguments::parse();
    // A solver's large vectors are faster with the usual settings.
    if matches!(&command, Command::Serve(serve) if serve.workers == 0) {
        allocator::restart_with_few_arenas();
    }
    logs::start(log_format, if matches!(command, Command::Serve(_) | Command::Worker(_)) { "info" } else { "warn" });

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
    outcome.unwrap_or_else(|failure| failure.report(log_format)).into()
}
