//! A client for the coordinator that the flags name.

use wearout_worker::{Access, Client};

use crate::arguments::Server;
use crate::exit::Failure;
use crate::study_file;

impl Server {
    pub(crate) fn as_user(&self) -> Result<Client, Failure> {
        self.client("WEAROUT_USER_TOKEN")
    }

    pub(crate) fn as_worker(&self) -> Result<Client, Failure> {
        self.client("WEAROUT_WORKER_TOKEN")
    }

    /// The coordinator's own `variable` serves too, so that one file of settings does for a whole machine.
    fn client(&self, variable: &str) -> Result<Client, Failure> {
        let token = self.token.clone().into_iter().chain(std::env::var(variable)).find(|token| !token.is_empty());
        let authorities = self.ca_file.as_deref().map(study_file::content).transpose()?;
        Ok(Client::new(&self.url, &Access { token, authorities })?)
    }
}
