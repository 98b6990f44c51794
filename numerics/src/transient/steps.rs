//! Equal steps of the theta method.

#[derive(Clone, Copy)]
pub struct TimeSteps {
    /// Seconds.
    pub end: f64,
    pub steps: u32,
    /// 1 for implicit Euler, and 0.5 for Crank-Nicolson.
    pub theta: f64,
    /// Whether the pass starts from its periodic state.
    pub is_periodic: bool,
}

impl TimeSteps {
    /// Seconds, after `step` steps.
    #[inline]
    pub fn at(&self, step: usize) -> f64 {
        self.end * step as f64 / f64::from(self.steps)
    }

    /// Steps a second.
    pub fn rate(&self) -> f64 {
        self.at(1).recip()
    }

    /// A profile's value over the step that ends at `step`, weighted between its two ends.
    #[inline]
    pub fn weighted(&self, profile: &[f64], step: usize) -> f64 {
        self.theta * profile[step] + (1.0 - self.theta) * profile[step - 1]
    }
}

/// What is asked of one pass through the steps.
#[derive(Clone, Copy)]
pub struct PassOptions {
    /// The tolerance of the periodic state, relative to its largest value.
    pub tolerance: f64,
    /// Whether to start from the periodic state, whatever the steps say.
    pub forces_periodic: bool,
    /// Whether the zones' histories follow the probes'.
    pub with_zones: bool,
}
