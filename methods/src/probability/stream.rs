//! Random streams keyed by the study's seed and an index, so that any worker can draw any sample.

use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// Plain samples are drawn in blocks of this many, each block from its own stream.
pub(crate) const BLOCK: usize = 1024;

pub(crate) struct Stream(Xoshiro256PlusPlus);

impl Stream {
    /// No two keys share a state, and each word of the state depends on both parts of the key.
    pub(crate) fn new(seed: u64, index: u64) -> Self {
        let mix = |word: u64| SplitMix64::seed_from_u64(word).next_u64();
        // A Feistel network: any two consecutive words determine the key.
        let mut pair = [mix(seed), index];
        let words: [[u8; 8]; 4] = std::array::from_fn(|_| {
            pair = [mix(pair[0] ^ mix(pair[1])), pair[0]];
            pair[0].to_le_bytes()
        });
        let mut state = [0; 32];
        state.copy_from_slice(words.as_flattened());
        Self(Xoshiro256PlusPlus::from_seed(state))
    }

    pub(crate) fn fill_normal(&mut self, values: &mut [f64]) {
        // A copy of the state stays in registers.
        let mut generator = self.0.clone();
        for value in values {
            *value = StandardNormal.sample(&mut generator);
        }
        self.0 = generator;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(seed: u64, index: u64) -> f64 {
        let mut value = [0.0];
        Stream::new(seed, index).fill_normal(&mut value);
        value[0]
    }

    #[test]
    fn neighbouring_keys_give_uncorrelated_standard_normals() {
        const COUNT: u64 = 100_000;
        let mean = |term: &dyn Fn(u64) -> f64| (0..COUNT).map(term).sum::<f64>() / COUNT as f64;
        let error = 4.0 / (COUNT as f64).sqrt();
        assert!(mean(&|i| first(0, i)).abs() < error);
        assert!((mean(&|i| first(0, i).powi(2)) - 1.0).abs() < error * 2f64.sqrt());
        assert!(mean(&|i| first(0, i) * first(0, i + 1)).abs() < error);
        assert!(mean(&|i| first(0, i) * first(1, i)).abs() < error);
        assert!(mean(&|i| first(i, 0) * first(0, i)).abs() < error);
    }
}
