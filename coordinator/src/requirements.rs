//! What a study requires of a worker and of a coordinator, as the one string that its batches are queued under.

use wearout_proto::NUMERICS;
use wearout_proto::api::Worker;

/// The version of the numerics, then "/" and the name of an external solver if there is one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Requirements(pub String);

impl Requirements {
    /// A coordinator of schema 5 leases out any bare number that a worker states, so later versions have a "v".
    pub(crate) fn new(numerics: u32, solver: Option<&str>) -> Self {
        let version = format!("{}{numerics}", if numerics > 1 { "v" } else { "" });
        Self(solver.map_or(version.clone(), |name| format!("{version}/{name}")))
    }

    /// Every requirement that a worker meets, in order: each version up to its own. A worker of a later release meets
    /// none, since only that release knows which kinds it has changed.
    pub(crate) fn met_by(numerics: u32, solvers: &[String]) -> Vec<Self> {
        let solvers = || solvers.iter().map(|name| Some(name.as_str())).chain([None]);
        let mut all: Vec<Self> = (1..=NUMERICS)
            .filter(|version| (*version..=NUMERICS).contains(&numerics))
            .flat_map(|version| solvers().map(move |solver| Self::new(version, solver)))
            .collect();
        all.sort();
        all.dedup();
        all
    }

    /// A string that this release cannot read is from a later one.
    pub(crate) fn numerics(&self) -> u32 {
        let version = self.0.split('/').next().unwrap_or_default();
        version.trim_start_matches('v').parse().unwrap_or(u32::MAX)
    }

    fn solver(&self) -> Option<&str> {
        Some(self.0.split_once('/')?.1)
    }

    /// Why a study waits, if the connected workers meet only the needs `met`. None stands for no worker.
    pub(crate) fn unmet(&self, met: Option<&[Self]>) -> Option<String> {
        let numerics = self.numerics();
        Some(match (met, self.solver()) {
            _ if numerics > NUMERICS => format!(
                "this coordinator has version {NUMERICS} of the numerics, and leaves the study to one of the later \
                 release that took it in"
            ),
            (Some(met), _) if met.contains(self) => return None,
            (met, Some(name)) if met.is_none_or(|met| met.contains(&Self::new(numerics, None))) => format!(
                "no connected worker has the solver {name:?}; start one with --solver {name}=URL or --solver {name}=COMMAND"
            ),
            (None, _) => "no worker is connected; start one with wearout worker --server URL".to_owned(),
            _ => format!(
                "no connected worker has version {numerics} of the numerics; start one of the coordinator's release"
            ),
        })
    }

    /// What to tell a worker, if its version keeps any study from it.
    pub(crate) fn notice(worker: &Worker) -> Option<String> {
        let stated = worker.numerics;
        let effect = match stated.cmp(&NUMERICS) {
            std::cmp::Ordering::Equal => return None,
            std::cmp::Ordering::Less => "gets no batch of the kinds of study that have changed since; upgrade it",
            std::cmp::Ordering::Greater => "gets no batch until that is upgraded",
        };
        Some(format!("this worker has version {stated} of the numerics and the coordinator {NUMERICS}, so it {effect}"))
    }
}
