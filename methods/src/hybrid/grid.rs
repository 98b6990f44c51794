//! Which terms a polynomial has: a tensor grid, a sparse one, or the next terms of a growing one.

use std::collections::{BTreeSet, HashMap};

use super::polynomial::{Index, Polynomial};

/// An adaptive grid looks for new terms next to this many of its terms, along the next constant's number of axes.
const TERMS_EXAMINED: usize = 500;
const AXES_EXAMINED: usize = 50;
/// A term expected to be below this share of the largest new one waits for a later turn.
const NEGLIGIBLE: f64 = 0.02;

/// All terms but the constant, of at most `total` degree in all and `each` along any axis.
pub(super) fn indices(polynomial: &Polynomial, total: usize, each: usize) -> Vec<Index> {
    let mut indices = vec![Index::new()];
    let mut next = 0;
    while let Some(index) = indices.get(next).filter(|index| index.len() < total).cloned() {
        let axes = index.last().copied().unwrap_or(0)..polynomial.axes.len();
        let has_room = |&axis: &usize| degree(&index, axis) < each.min(polynomial.axes[axis].gains.len());
        indices.extend(axes.filter(has_room).map(|axis| [&index[..], &[axis]].concat()));
        next += 1;
    }
    indices.split_off(1)
}

fn degree(index: &Index, axis: usize) -> usize {
    index.iter().filter(|&&other| other == axis).count()
}

/// The next terms, at most twice as many as the polynomial has. They are the neighbours of its largest terms, with each
/// limit state's coefficients times its weight. With no `weights`, they are those of the lowest degree.
pub(super) fn growth(polynomial: &Polynomial, weights: Option<&[f64]>) -> Vec<Index> {
    let size = |(index, coefficients): (&Index, &Vec<f64>)| match weights {
        Some(weights) => coefficients
            .iter()
            .zip(&polynomial.owners)
            .map(|(value, &state)| (value * weights[state]).abs())
            .fold(1e-300, f64::max),
        None => libm::exp(-10.0 * index.len() as f64),
    };
    let indices = polynomial.indices();
    let sizes: HashMap<&Index, f64> =
        indices.iter().zip(indices.iter().zip(&polynomial.coefficients).map(size)).collect();
    let largest_first = |a: &Index, b: &Index| sizes.get(b).unwrap_or(&0.0).total_cmp(sizes.get(a).unwrap_or(&0.0));
    let mut axes: Vec<Index> = (0..polynomial.axes.len()).map(|axis| vec![axis]).collect();
    let mut parents = indices.clone();
    [&mut axes, &mut parents].into_iter().for_each(|list| list.sort_by(largest_first));

    let mut neighbours = BTreeSet::new();
    for parent in parents.iter().take(TERMS_EXAMINED) {
        for axis in axes.iter().take(AXES_EXAMINED).map(|axis| axis[0]) {
            let mut index = parent.clone();
            index.insert(parent.partition_point(|&other| other < axis), axis);
            if degree(&index, axis) <= polynomial.axes[axis].gains.len() && !sizes.contains_key(&index) {
                neighbours.insert(index);
            }
        }
    }
    // A term's size is forecast as the geometric mean of its predecessors, which must all be present.
    let expected = |index: Index| {
        let below =
            (0..index.len()).map(|at| sizes.get(&[&index[..at], &index[at + 1..]].concat()).copied().map(libm::log));
        Some((below.sum::<Option<f64>>()? / index.len() as f64, index))
    };
    let mut ranked: Vec<(f64, Index)> = neighbours.into_iter().filter_map(expected).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least = ranked.first().map_or(0.0, |best| best.0 + libm::log(NEGLIGIBLE));
    ranked
        .into_iter()
        .take_while(|(expected, _)| *expected >= least)
        .take(2 * indices.len())
        .map(|(_, index)| index)
        .collect()
}
