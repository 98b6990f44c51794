//! The solvers that a worker's operator has registered. A study can only name one.

mod command;
mod umbridge;

use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::Mutex;
use wearout_methods::Connection;
use wearout_proto::study::External;

use umbridge::Server;

/// How long a server's answer to a probe, or its silence, is relied on.
const PROBE_EVERY: Duration = Duration::from_secs(2);
const WATCH_EVERY: Duration = Duration::from_millis(50);
const MOST_INPUTS_NAMED: usize = 40;

/// As written on the command line: `NAME=URL` or `NAME=COMMAND`.
#[derive(Clone)]
pub struct Solver {
    name: String,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    UmBridge(Arc<Server>),
    Command(String),
}

impl FromStr for Solver {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, target) = text
            .split_once('=')
            .map(|(name, target)| (name.trim(), target.trim()))
            .filter(|own| !own.1.is_empty())
            .ok_or("expected NAME=URL or NAME=COMMAND")?;
        if !External::is_name(name) {
            return Err(External::NAME_RULE.to_owned());
        }
        let kind = match target.starts_with("http://") || target.starts_with("https://") {
            true => Kind::UmBridge(Arc::new(Server::new(name, target)?)),
            false => Kind::Command(target.to_owned()),
        };
        Ok(Self { name: name.to_owned(), kind })
    }
}

impl Solver {
    pub fn name(&self) -> &str {
        &self.name
    }
}

pub(crate) struct Solvers {
    all: Vec<Solver>,
    timeout: Duration,
    /// When they were last probed, and those that answered.
    probed: Mutex<Option<(Instant, Vec<String>)>>,
}

impl Solvers {
    pub(crate) fn new(all: Vec<Solver>, timeout: Duration) -> Self {
        Self { all, timeout, probed: Mutex::new(None) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// A worker offers no solver whose server is down, or it would use up every attempt at every batch.
    pub(crate) async fn answering(&self) -> Vec<String> {
        let mut probed = self.probed.lock().await;
        if let Some((_, names)) = probed.as_ref().filter(|(when, _)| when.elapsed() < PROBE_EVERY) {
            return names.clone();
        }
        let mut names = Vec::new();
        for Solver { name, kind } in &self.all {
            let was_offered = probed.as_ref().map(|(_, names)| names.contains(name));
            let answer =
                if let Kind::UmBridge(server) = kind { server.probe(was_offered == Some(true)).await } else { Ok(()) };
            match &answer {
                Ok(()) if was_offered != Some(true) => tracing::info!(solver = name, "offering a solver"),
                Err(cause) if was_offered != Some(false) => {
                    tracing::warn!(solver = name, "a solver is not offered until it answers: {cause}")
                }
                _ => {}
            }
            names.extend(answer.ok().map(|()| name.clone()));
        }
        probed.insert((Instant::now(), names)).1.clone()
    }

    /// For one batch.
    pub(crate) fn call(&self, spec: &External, halt: Arc<AtomicBool>) -> Arc<Call> {
        let kind = self.all.iter().find(|solver| solver.name == spec.name).map(|solver| solver.kind.clone());
        Arc::new(Call {
            kind,
            spec: spec.clone(),
            timeout: self.timeout,
            runtime: Handle::current(),
            halt,
            trouble: OnceLock::new(),
        })
    }
}

pub(crate) struct Call {
    kind: Option<Kind>,
    spec: External,
    timeout: Duration,
    runtime: Handle,
    halt: Arc<AtomicBool>,
    trouble: OnceLock<String>,
}

impl Call {
    /// Why a solve could not be made. Another attempt may fare better.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.trouble.get().cloned()
    }

    async fn ask(&self, inputs: &[f64]) -> Result<Vec<f64>, String> {
        let outputs = match self.kind.as_ref().ok_or("is not registered on this worker")? {
            Kind::UmBridge(server) => server.evaluate(inputs, &self.spec.config).await?,
            Kind::Command(line) => command::run(line, inputs, &self.spec.config).await?,
        };
        match (outputs.len(), self.spec.outputs.len()) {
            (found, expected) if found == expected => Ok(outputs),
            (found, expected) => Err(format!("gave {found} numbers, but model.outputs names {expected}")),
        }
    }

    async fn halted(&self) {
        while !self.halt.load(Ordering::Relaxed) {
            tokio::time::sleep(WATCH_EVERY).await;
        }
    }
}

impl Connection for Call {
    fn solve(&self, inputs: &[f64]) -> Option<Vec<f64>> {
        let answer = self.runtime.block_on(async {
            tokio::select! {
                biased;
                () = self.halted() => Err("was halted".to_owned()),
                answer = self.ask(inputs) => answer,
                () = tokio::time::sleep(self.timeout) => Err(format!("took more than {} s (--solver-timeout)", self.timeout.as_secs_f64())),
            }
        });
        let note = |cause| {
            let shown = &inputs[..inputs.len().min(MOST_INPUTS_NAMED)];
            self.trouble.get_or_init(|| format!("at the inputs {shown:?}, the solver {:?} {cause}", self.spec.name));
            self.halt.store(true, Ordering::Relaxed);
        };
        answer.map_err(note).ok()
    }
}

/// The end of what a solver said, for an error.
fn excerpt(text: &str) -> &str {
    let text = text.trim();
    &text[text.char_indices().rev().nth(400).map_or(0, |(at, _)| at)..]
}
