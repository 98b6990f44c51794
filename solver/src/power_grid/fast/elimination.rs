//! The currents in one net's bumps as they fail, by rank-one updates.
//!
//! Let `S[i][j]` be the share of a current injected at bump `j`'s node that leaves through bump `i`.
//! Losing a set `F` of bumps is the same as keeping them and injecting, at their nodes, the currents
//! `y` that they would carry: `(I - S[F][F]) y = i[F]`. So a trial is a Cholesky factorisation of
//! `I - S` whose pivots come in the order of failure, and each new column updates the survivors.
//!
//! A column costs one pass over all earlier ones, which memory bandwidth would bound. So one pass
//! prepares the columns of the [`LANES`] bumps due soonest. The sums run in the same order either way,
//! so a wrong guess costs time and changes no bit.

use crate::SolveError;
use crate::simd::{LANES, Lanes, add_scaled, plus_scaled};

/// Survivors fill the first slots; the last one moves into a slot that a failure frees.
#[derive(Default)]
pub(super) struct Elimination {
    /// The bump in each slot.
    bumps: Vec<usize>,
    /// Amperes in each slot, padded with zeros.
    currents: Vec<Lanes>,
    /// `panels[p][j]` is the factor's column `j`, negated, in the `p`th group of slots.
    panels: Vec<Vec<Lanes>>,
    prepared: Prepared,
    failed: Vec<usize>,
    /// The factor's rows for the failed bumps, negated and packed, without the diagonal.
    lower: Vec<f64>,
    /// For each failure, the reciprocal of the diagonal and the forward-substituted current.
    pivots: Vec<(f64, f64)>,
    sources: Vec<f64>,
}

/// Columns of `S`, updated for the first `failures` failures.
#[derive(Default)]
struct Prepared {
    bumps: Vec<usize>,
    failures: usize,
    /// `columns[p][c]` is the column of `bumps[c]` in the `p`th group of slots.
    columns: Vec<[Lanes; LANES]>,
    /// `rows[j][c]` is the factor's column `j` in the row of `bumps[c]`.
    rows: Vec<Lanes>,
}

impl Elimination {
    pub(super) fn restart(&mut self, currents: &[f64]) {
        let groups = currents.len().div_ceil(LANES);
        self.bumps.clear();
        self.bumps.extend(0..currents.len());
        self.currents.clear();
        self.currents.resize(groups, [0.0; LANES]);
        self.currents.as_flattened_mut()[..currents.len()].copy_from_slice(currents);
        self.panels.resize_with(groups, Vec::new);
        self.panels.iter_mut().for_each(Vec::clear);
        self.prepared.bumps.clear();
        self.failed.clear();
        self.lower.clear();
        self.pivots.clear();
    }

    #[inline(always)]
    pub(super) fn alive(&self) -> usize {
        self.bumps.len()
    }

    #[inline(always)]
    pub(super) fn bump_in(&self, slot: usize) -> usize {
        self.bumps[slot]
    }

    #[inline(always)]
    pub(super) fn currents(&self) -> &[Lanes] {
        &self.currents
    }

    #[inline(always)]
    pub(super) fn is_prepared(&self, slot: usize) -> bool {
        self.prepared.bumps.contains(&self.bumps[slot])
    }

    /// Prepares the columns of the bumps in `slots`. `shares` passes each bump's column of `S` to its callback.
    #[inline(always)]
    pub(super) fn prepare(&mut self, slots: &[usize], shares: impl FnOnce(&[usize], &mut dyn FnMut(usize, &[f64]))) {
        let Prepared { bumps, failures, columns, rows } = &mut self.prepared;
        *failures = self.failed.len();
        bumps.clear();
        bumps.extend(slots.iter().map(|&slot| self.bumps[slot]));
        columns.clear();
        columns.resize(self.bumps.len().div_ceil(LANES), [[0.0; LANES]; LANES]);
        shares(bumps, &mut |index, column| {
            for (group, survivors) in columns.iter_mut().zip(self.bumps.chunks(LANES)) {
                group[index].iter_mut().zip(survivors).for_each(|(share, &bump)| *share = column[bump]);
            }
        });
        rows.clear();
        rows.resize(*failures, [0.0; LANES]);
        for (index, &slot) in slots.iter().enumerate() {
            for (row, values) in rows.iter_mut().zip(&self.panels[slot / LANES]) {
                row[index] = values[slot % LANES];
            }
        }
        for (group, panel) in columns.iter_mut().zip(&self.panels) {
            let mut sums = *group;
            for (values, row) in panel.iter().zip(&*rows) {
                for index in 0..LANES {
                    sums[index] = plus_scaled(sums[index], row[index], values);
                }
            }
            *group = sums;
        }
    }

    /// Fails the prepared bump in `slot`, which is not the net's last.
    #[inline(always)]
    pub(super) fn fail(&mut self, slot: usize) -> Result<(), SolveError> {
        let (group, lane) = (slot / LANES, slot % LANES);
        let Prepared { bumps, failures: known, columns, .. } = &mut self.prepared;
        let index = bumps.iter().position(|&bump| bump == self.bumps[slot]);
        let index = index
            .ok_or_else(|| SolveError("no bump is due to fail; check the electromigration constants".to_owned()))?;

        let start = self.lower.len();
        self.lower.extend(self.panels[group].iter().map(|values| values[lane]));
        let recent = &self.lower[start + *known..];
        let own_share = recent.iter().fold(columns[group][index][lane], |sum, &value| value.mul_add(value, sum));
        let pivot = 1.0 - own_share;
        if pivot.is_nan() || pivot < 1e-9 {
            return Err(SolveError(
                "the bumps' resistance is too small beside the metal's for rank-one updates; \
                 check their units, or set solver = \"direct\""
                    .to_owned(),
            ));
        }
        let scale = pivot.sqrt().recip();
        let amplitude = self.currents[group][lane] * scale;
        let groups = self.bumps.len().div_ceil(LANES);
        for ((panel, prepared), currents) in self.panels[..groups].iter_mut().zip(&*columns).zip(&mut self.currents) {
            let mut column = prepared[index];
            for (values, &factor) in panel[*known..].iter().zip(recent) {
                column = plus_scaled(column, factor, values);
            }
            column = plus_scaled([0.0; LANES], scale, &column);
            *currents = plus_scaled(*currents, amplitude, &column);
            panel.push(column);
        }
        self.pivots.push((scale, amplitude));
        self.failed.push(self.bumps.swap_remove(slot));
        self.move_last_into(slot);
        Ok(())
    }

    #[inline(always)]
    fn move_last_into(&mut self, slot: usize) {
        let last = self.bumps.len();
        let (to, from) = ((slot / LANES, slot % LANES), (last / LANES, last % LANES));
        for column in 0..self.failed.len() {
            self.panels[to.0][column][to.1] = self.panels[from.0][column][from.1];
            self.panels[from.0][column][from.1] = 0.0;
        }
        for index in 0..LANES {
            self.prepared.columns[to.0][index][to.1] = self.prepared.columns[from.0][index][from.1];
            self.prepared.columns[from.0][index][from.1] = 0.0;
        }
        self.currents[to.0][to.1] = self.currents[from.0][from.1];
        self.currents[from.0][from.1] = 0.0;
    }

    /// The first `failures` bumps to fail, and the amperes that stand in for them, by back-substitution.
    #[inline(always)]
    pub(super) fn sources(&mut self, failures: usize) -> (&[usize], &[f64]) {
        self.sources.clear();
        self.sources.extend(self.pivots[..failures].iter().map(|&(_, amplitude)| amplitude));
        for row in (0..failures).rev() {
            let (earlier, rest) = self.sources.split_at_mut(row);
            rest[0] *= self.pivots[row].0;
            add_scaled(earlier, rest[0], &self.lower[row * row.saturating_sub(1) / 2..]);
        }
        (&self.failed[..failures], &self.sources)
    }
}
