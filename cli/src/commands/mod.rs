//! What each command does.

mod fit;
mod follow;
mod local;
mod remote;
mod service;
mod setup;

use crate::arguments::Command;
use crate::exit::{Exit, Failure};

pub(crate) async fn execute(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::New(arguments) => setup::new(&arguments),
        Command::Run(arguments) => local::run(arguments).await,
        Command::Check(arguments) => local::check(&arguments),
        Command::Fit(arguments) => fit::fit(&arguments),
        Command::Serve(arguments) => service::serve(arguments).await,
        Command::Worker(arguments) => service::worker(arguments).await,
        Command::Submit(arguments) => remote::submit(arguments).await,
        Command::List(arguments) => remote::list(arguments).await,
        Command::Status(arguments) => remote::status(arguments).await,
        Command::Result(arguments) => remote::result(arguments).await,
        Command::Report(arguments) => remote::report(arguments).await,
        Command::Samples(arguments) => remote::samples(arguments).await,
        Command::Cancel(arguments) => remote::cancel(arguments).await,
        Command::Ready(server) => Ok(server.as_user()?.ready().await.map(|()| Exit::Done).map_err(Failure::failed)?),
        Command::Schema => setup::schema(),
        Command::Completions { shell } => setup::completions(shell),
    }
}
