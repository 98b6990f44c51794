//! The steps at which a result reports the outputs of a model in time.

use wearout_proto::result::{Histories, OutputHistory};
use wearout_proto::study::Study;

/// Empty for a steady model.
pub(crate) struct Instants {
    steps: Vec<usize>,
    times: Vec<f64>,
    outputs: Vec<String>,
}

impl Instants {
    /// Evenly spaced steps and the last: as many as give about `values` over all outputs, but at least ten.
    pub(crate) fn new(study: &Study, values: usize) -> Self {
        let Some(time) = study.time() else {
            return Self { steps: Vec::new(), times: Vec::new(), outputs: Vec::new() };
        };
        let outputs: Vec<String> = study.stepped_outputs().into_iter().map(str::to_owned).collect();
        let (last, wanted) = (time.steps as usize, (values / outputs.len().max(1)).max(10));
        let steps: Vec<usize> = (0..last).step_by(last.div_ceil(wanted)).chain([last]).collect();
        Self { times: steps.iter().map(|&step| time.at(step)).collect(), steps, outputs }
    }

    /// The number of values that [`Instants::pick`] gives.
    pub(crate) fn len(&self) -> usize {
        self.steps.len() * self.outputs.len()
    }

    /// One output after another.
    pub(crate) fn pick(&self, histories: &[Vec<f64>]) -> Vec<f64> {
        let substeps = |history: &[f64]| (history.len() - 1) / self.steps.last().unwrap_or(&1);
        histories.iter().flat_map(|history| self.steps.iter().map(|&step| history[step * substeps(history)])).collect()
    }

    /// A name for each picked value.
    pub(crate) fn columns(&self) -> impl Iterator<Item = String> {
        self.outputs.iter().flat_map(|output| self.times.iter().map(move |time| format!("{output} at {time} s")))
    }

    /// `history` makes one output's entry from the range of its picked values.
    pub(crate) fn report(&self, history: impl Fn(std::ops::Range<usize>) -> OutputHistory) -> Option<Histories> {
        let count = self.steps.len();
        let entry = |(index, name): (usize, &String)| (name.clone(), history(index * count..(index + 1) * count));
        (self.len() > 0).then(|| Histories {
            time: self.times.clone(),
            outputs: self.outputs.iter().enumerate().map(entry).collect(),
        })
    }
}
