//! What a study needs of a worker, as the one word that batches are queued under.

use wearout_proto::api::Worker;

/// The version of the numerics, then "/" and the name of an external solver if there is one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Needs(pub String);

impl Needs {
    pub(crate) fn new(numerics: u32, solver: Option<&str>) -> Self {
        Self(solver.map_or(numerics.to_string(), |name| format!("{numerics}/{name}")))
    }

    /// All that a worker meets, in order.
    pub(crate) fn met_by(numerics: u32, solvers: &[String]) -> Vec<Self> {
        let mut all: Vec<Self> =
            solvers.iter().map(|name| Some(name.as_str())).chain([None]).map(|own| Self::new(numerics, own)).collect();
        all.sort();
        all
    }

    fn parts(&self) -> (&str, Option<&str>) {
        self.0.split_once('/').map_or((&self.0, None), |(numerics, solver)| (numerics, Some(solver)))
    }

    /// Why a study waits, if the connected workers meet only the needs `met`.
    pub(crate) fn unmet(&self, met: &[Self]) -> Option<String> {
        let (numerics, solver) = self.parts();
        Some(match solver {
            _ if met.contains(self) => return None,
            Some(name) if met.is_empty() || met.iter().any(|own| own.0 == numerics) => {
                format!(
                    "no connected worker has the solver {name:?}; start one with --solver {name}=URL or --solver {name}=COMMAND"
                )
            }
            _ if met.is_empty() => "no worker is connected; start one with wearout worker --server URL".to_owned(),
            _ => format!(
                "no connected worker has version {numerics} of the numerics; start one of the release that took the study in"
            ),
        })
    }

    /// What to tell a worker, if studies with the needs `running` are kept from it by its version.
    pub(crate) fn notice(worker: &Worker, running: &[Self]) -> Option<String> {
        let other = running.iter().map(|own| own.parts().0).find(|own| *own != worker.numerics.to_string())?;
        Some(format!(
            "this worker has version {} of the numerics, and gets no batch of studies with version {other}, \
             since their results must not mix; run the release that took those studies in",
            worker.numerics
        ))
    }
}
