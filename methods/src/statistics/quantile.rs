//! Quantiles of a sample, with intervals between order statistics that assume no distribution.

use wearout_proto::result::Quantile;

use super::binomial;

pub(crate) fn quantile(sorted: &[f64], probability: f64, confidence: f64) -> Quantile {
    let (time, interval) = quantile_of(sorted.len(), |rank| [sorted[rank - 1]; 3], probability, confidence);
    Quantile { probability, time, interval }
}

/// A quantile and its interval. `ranked` gives a lower bound, an estimate and an upper bound for the order statistic of
/// a rank, from 1.
pub(crate) fn quantile_of(
    count: usize,
    ranked: impl Fn(usize) -> [f64; 3],
    probability: f64,
    confidence: f64,
) -> (Option<f64>, Option<[f64; 2]>) {
    // The k-th smallest value has, on average, the share k / (n + 1) below it.
    let rank = probability * (count + 1) as f64;
    let value = (1.0..=count as f64).contains(&rank).then(|| {
        let (below, above) = (ranked(rank.floor() as usize)[1], ranked(rank.ceil() as usize)[1]);
        below + rank.fract() * (above - below)
    });

    // The number of values below the true quantile is binomial.
    let (at_most, tail) =
        (|below: usize| binomial::at_most(below as u64, count as u64, probability), (1.0 - confidence) / 2.0);
    let interval = (count > 0 && at_most(0) < tail && at_most(count - 1) > 1.0 - tail).then(|| {
        let low = first(count, |below| at_most(below) >= tail);
        let high = first(count, |rank| at_most(rank - 1) > 1.0 - tail);
        [ranked(low)[0], ranked(high)[2]]
    });
    (value, interval)
}

/// The first number from 1 to `last` that `holds` for, given that it fails for 0 and holds for `last`.
fn first(last: usize, holds: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, last);
    while high - low > 1 {
        let middle = low.midpoint(high);
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_a_hundred_lies_between_the_40th_and_the_61st() {
        let ranks: Vec<f64> = (1..=100).map(f64::from).collect();
        assert_eq!(
            quantile(&ranks, 0.5, 0.95),
            Quantile { probability: 0.5, time: Some(50.5), interval: Some([40.0, 61.0]) }
        );
    }

    #[test]
    fn what_the_sample_cannot_show_is_undefined() {
        let ranks: Vec<f64> = (1..=199).map(f64::from).collect();
        assert_eq!(quantile(&ranks, 0.01, 0.95), Quantile { probability: 0.01, time: Some(2.0), interval: None });
        assert_eq!(quantile(&ranks, 0.001, 0.95).time, None);
        assert_eq!(quantile(&[], 0.5, 0.95), Quantile { probability: 0.5, time: None, interval: None });
    }
}
