//! When a sampling method stops.

/// When a sampling method stops, and the confidence of its intervals.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub goal: Goal,
    pub confidence: f64,
    /// Whether it may take more samples than its method does by default.
    pub is_large: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Goal {
    Samples(u64),
    Precision { relative_error: f64, max_samples: u64 },
}

impl Sampling {
    pub fn new(samples: Option<u64>, otherwise: Goal, confidence: Option<f64>) -> Self {
        Self { goal: samples.map_or(otherwise, Goal::Samples), confidence: confidence.unwrap_or(0.95), is_large: false }
    }

    /// Roughly the fewest and the most.
    pub fn likely_samples(&self) -> [f64; 2] {
        let most = self.most_samples() as f64;
        match self.goal {
            Goal::Samples(_) => [most; 2],
            Goal::Precision { relative_error, .. } => [(0.1 / relative_error / relative_error).min(most), most],
        }
    }

    pub fn most_samples(&self) -> u64 {
        match self.goal {
            Goal::Samples(samples) | Goal::Precision { max_samples: samples, .. } => samples,
        }
    }
}
