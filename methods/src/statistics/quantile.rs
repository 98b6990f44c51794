//! Quantiles of a sample, with intervals between order statistics that assume no distribution.

use wearout_proto::result::Quantile;

use super::binomial;

pub(crate) fn quantile(sorted: &[f64], probability: f64, confidence: f64) -> Quantile {
    let count = sorted.len();
    // The k-th smallest value has, on average, the share k / (n + 1) below it.
    let rank = probability * (count + 1) as f64;
    let time = (1.0..=count as f64).contains(&rank).then(|| {
        let (below, above) = (sorted[rank.floor() as usize - 1], sorted[rank.ceil() as usize - 1]);
        below + rank.fract() * (above - below)
    });

    // A value is ruled out if the count below it is one whose interval misses `probability`.
    let ruled_out = |side: usize, below: usize| {
        let bound = binomial::interval(below as u64, count as u64, confidence)[side];
        if side == 0 { bound > probability } else { bound < probability }
    };
    let interval = (count > 0 && ruled_out(1, 0) && ruled_out(0, count)).then(|| {
        let fewest = first(count, |below| !ruled_out(1, below));
        let too_many = first(count, |below| ruled_out(0, below));
        [sorted[fewest - 1], sorted[too_many - 1]]
    });
    Quantile { probability, time, interval }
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
