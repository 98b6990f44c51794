//! Arithmetic on the readings of two meshes or two time steps.

use wearout_model::capability::Readings;

/// `base + factor * (a - b)`, at the steps of `base`. Those of `a` and `b` are the same, or cut finer.
pub(super) fn shifted(base: &Readings, factor: f64, [a, b]: [&Readings; 2]) -> Readings {
    let outputs = (0..base.outputs.len()).map(|at| base.outputs[at] + factor * (a.outputs[at] - b.outputs[at]));
    let history = |(output, history): (usize, &Vec<f64>)| {
        let at = |of: &Readings, step: usize| {
            let finer = &of.histories[output];
            finer[step * ((finer.len() - 1) / (history.len() - 1))]
        };
        history.iter().enumerate().map(|(step, value)| value + factor * (at(a, step) - at(b, step))).collect()
    };
    Readings { outputs: outputs.collect(), histories: base.histories.iter().enumerate().map(history).collect() }
}

/// For each output, `a - b` where that is largest: in its value, or at the end of one of the study's steps. Each of
/// those is `substeps` of `b`'s.
pub(super) fn differences(a: &Readings, b: &Readings, substeps: u32) -> Vec<f64> {
    let gap = shifted(b, 1.0, [a, b]);
    let of_output = |output: usize| {
        let steps = gap.histories.get(output).into_iter().flat_map(|history| history.iter().zip(&b.histories[output]));
        let later = steps.step_by(substeps as usize).skip(1).map(|(a, b)| a - b);
        later
            .fold(a.outputs[output] - b.outputs[output], |most, next| if next.abs() > most.abs() { next } else { most })
    };
    (0..b.outputs.len()).map(of_output).collect()
}
