//! What each command does.

mod fit;
mod follow;
mod local;
mod remote;
mod service;

use crate::arguments::Command;
use crate::exit::{Exit, Failure};

pub(crate) async fn execute(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::Run(arguments) => local::run(arguments).await,
        Command::Check(arguments) => local::check(&arguments),
        Command::Fit(arguments) => fit::fit(&arguments),
        Command::Serve(arguments) => service::serve(arguments).await,
        Command::Worker(arguments) => service::worker(arguments).await,
        Command::Submit(arguments) => remote::submit(arguments).await,
        Command::List(arguments) => remote::list(arguments).await,
        Command::Status(arguments) => remote::status(arguments).await,
        Command::Result(arguments) => remote::result(arguments).await,
        Command::Cancel(arguments) => remote::cancel(arguments).await,
    }
}
