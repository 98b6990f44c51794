//! `wearout`: its statistics and its stopping rule.

use statrs::distribution::{ContinuousCDF, LogNormal};
use wearout_model::capability::ChipMaps;
use wearout_proto::result::StopReason;
use wearout_testing::{Chip, prepare_model};

use crate::{drive, run};

const CHIP: Chip = Chip { sites: [6, 5], interval: 2 };

#[test]
fn the_time_to_the_first_failure_has_its_closed_form() {
    let law = "temperature = 373.15, sigma = 0.7, exponent = 2, measured = { median_life = 100, current = 0.1, temperature = 373.15 }";
    let files = CHIP.study().edited("study.toml", "a = 1e10, temperature = 373.15", law);
    let submission = files.submission().unwrap();
    let grid = prepare_model(&submission).unwrap().capability::<dyn ChipMaps>().unwrap().maps();
    let bumps: Vec<LogNormal> = grid
        .bumps
        .iter()
        .map(|bump| LogNormal::new((100.0 * (0.1 / bump.current).powi(2)).ln(), 0.7).unwrap())
        .collect();
    let survival = |time: f64| bumps.iter().map(|bump| bump.sf(time)).product::<f64>();
    let mttf: f64 = (0..20_000).map(|step| 0.1 * survival(0.1 * (f64::from(step) + 0.5))).sum();

    let life =
        run(&files.wearout("extra_margins = [0]\nsamples = 200_000\nconfidence = 0.9999")).findings.lifetimes.remove(0);
    let [low, high] = life.interval.unwrap();
    assert!(low < mttf && mttf < high && high < 1.01 * low, "{life:?}, not {mttf}");
    assert_eq!(life.mean_failed, Some(1.0));
    for quantile in life.quantiles {
        let [low, high] = quantile.interval.unwrap().map(|time| 1.0 - survival(time));
        assert!(low < quantile.probability && quantile.probability < high, "{quantile:?}");
    }
}

#[test]
fn a_study_stops_at_the_first_trial_that_meets_the_rule_for_every_margin() {
    let finished =
        drive(&CHIP.study().wearout("extra_margins = [2, 0, 0.3]\nrelative_error = 0.03\nconfidence = 0.98"), 9, 4)
            .unwrap();
    let met = |trials: usize| {
        (0..3).all(|margin| {
            let lives = || finished.rows.chunks(6).take(trials).map(|row| row[2 * margin]);
            let mean = lives().sum::<f64>() / trials as f64;
            let variance = lives().map(|life| (life - mean).powi(2)).sum::<f64>() / (trials - 1) as f64;
            trials as f64 >= (2.326_347_874 * variance.sqrt() / (mean * 0.03 / 1.03)).powi(2)
        })
    };
    let trials = finished.rows.len() / 6;
    assert_eq!((30..=trials).find(|&trials| met(trials)), Some(trials));
    assert_eq!((finished.result.findings.samples, finished.result.converged), (Some(trials as u64), true));

    let lifetimes = &finished.result.findings.lifetimes;
    assert_eq!(lifetimes.iter().map(|life| life.extra_margin.unwrap()).collect::<Vec<_>>(), [2.0, 0.0, 0.3]);
    assert!(lifetimes[1].mttf < lifetimes[2].mttf && lifetimes[2].mttf < lifetimes[0].mttf);
}

#[test]
fn the_rule_waits_for_thirty_trials_and_yields_to_max_samples() {
    assert_eq!(run(&CHIP.study().wearout("extra_margins = [1]\nrelative_error = 0.9")).findings.samples, Some(30));
    let cut_short = run(&CHIP.study().wearout("extra_margins = [1]\nmax_samples = 45"));
    assert_eq!((cut_short.stop_reason, cut_short.converged), (StopReason::MaxSamples, false));
    assert_eq!(cut_short.findings.samples, Some(45));
    let single = run(&CHIP.study().wearout("extra_margins = [1]\nsamples = 1")).findings.lifetimes.remove(0);
    assert!(single.mttf.is_some() && single.interval.is_none() && single.std.is_none());
}

#[test]
fn an_absolute_margin_is_the_undamaged_drop_plus_an_extra_one() {
    let extra = run(&CHIP.study().wearout("extra_margins = [0.5]\nrelative_error = 0.05")).findings;
    let limit = extra.outputs["worst_drop"] + 0.5;
    let absolute = run(&CHIP.study().wearout(&format!("margins = [{limit}, 0.001]\nrelative_error = 0.05"))).findings;
    assert_eq!(absolute.lifetimes[0].mttf, extra.lifetimes[0].mttf);
    assert_eq!((absolute.lifetimes[1].mttf, absolute.lifetimes[1].mean_failed), (Some(0.0), Some(0.0)));
    assert!(absolute.warnings[0].contains("already above the margin of 0.001 %"));
}

#[test]
fn ignoring_redistribution_overestimates_life_past_the_first_failure() {
    let lives = |keys: &str| {
        let result = run(&CHIP.study().wearout(&format!("extra_margins = [0, 1]\nsamples = 200\n{keys}")));
        result.findings.lifetimes.iter().map(|life| life.interval.expect("an interval")).collect::<Vec<_>>()
    };
    let (with, without) = (lives(""), lives("redistribution = false"));
    assert_eq!(with[0], without[0]);
    assert!(with[1][1] < without[1][0]);
}
