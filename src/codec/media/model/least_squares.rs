//! Fits linear predictors by weighted least squares, in fixed point.
//!
//! An observation is a vector of inputs whose last entries are the targets to be predicted. [`Moments`] sums the
//! observations' outer products, with exponential forgetting. [`CholeskySolver`] solves the normal equations with
//! ridge regularisation: one factorisation gives the best linear prediction of each target from all the entries
//! before it. [`Regression`] joins the two for a sequence, and solves again at intervals.
//!
//! The order, which is the length of an observation, is always a multiple of [`LANES`]. Sums wrap, so a matrix that
//! is too ill-conditioned for 31 bits gives poor weights, but the same ones on every machine.

use super::map_array;
use crate::codec::parts::simd::LANES;

/// Weights have this many fraction bits.
const WEIGHT_BITS: u32 = 20;
const MAX_WEIGHT: i64 = 1 << 28;

/// An observation is scaled so that its expected error has this size, and then clipped.
const ERROR_SIZE: i64 = 1 << 6;
const MAX_ENTRY: i64 = 1 << 24;

/// The largest moment is scaled to this many bits, so that factors fit in 31.
const MOMENT_BITS: u32 = 60;
/// This is added to each pivot, so that a singular matrix causes no division by zero.
const MIN_PIVOT: i64 = 1 << 31;

/// The reciprocals of the factor's diagonal have this many fraction bits.
const INVERSE_BITS: u32 = 62;

/// Returns the dot product of two slices, wrapping on overflow.
#[inline(always)]
pub(crate) fn dot(a: &[i32], b: &[i32]) -> i64 {
    a.iter().zip(b).fold(0, |sum: i64, (&a, &b)| sum.wrapping_add(i64::from(a).wrapping_mul(b.into())))
}

/// Appends `observation` to `batch`, divided by its expected error `scale`, so that noisy observations count less.
#[inline(always)]
pub(crate) fn push_weighted(batch: &mut Vec<i32>, observation: &[i32], scale: i64) {
    const GAIN_BITS: u32 = 24;
    let gain = i64::from(((ERROR_SIZE << GAIN_BITS) / scale.max(1)) as i32);
    let weighted =
        |&entry: &i32| (i64::from(entry).wrapping_mul(gain) >> GAIN_BITS).clamp(-MAX_ENTRY, MAX_ENTRY) as i32;
    batch.extend(observation.iter().map(weighted));
}

#[inline(always)]
fn add_scaled(sums: &mut [i64; LANES], factor: i32, entries: &[i32; LANES]) {
    for lane in 0..LANES {
        sums[lane] = sums[lane].wrapping_add(i64::from(factor).wrapping_mul(entries[lane].into()));
    }
}

/// The second moments of the observations: the upper triangle of the sum of their outer products.
///
/// It is stored row by row. Each row starts at the group of lanes that holds its diagonal entry.
#[derive(Clone)]
pub(crate) struct Moments {
    order: usize,
    cells: Vec<[i64; LANES]>,
}

impl Moments {
    pub(crate) const fn bytes(order: usize) -> usize {
        order * (order + LANES) / 2 * size_of::<i64>()
    }

    /// `order` is a multiple of [`LANES`].
    pub(crate) fn new(order: usize) -> Self {
        Self { order, cells: vec![[0; LANES]; Self::bytes(order) / size_of::<[i64; LANES]>()] }
    }

    /// Forgets 2^-`decay_shift` of each moment, adds the observations of `batch`, and empties `batch`.
    #[inline(always)]
    pub(crate) fn add_batch(&mut self, batch: &mut Vec<i32>, decay_shift: u32) {
        let groups = self.order / LANES;
        let mut cells = self.cells.iter_mut();
        let entries = batch.as_chunks::<LANES>().0;
        for row in 0..self.order {
            for (group, cell) in (row / LANES..groups).zip(&mut cells) {
                let mut sums = map_array(*cell, |sum| sum.wrapping_sub(sum >> decay_shift));
                for observation in entries.chunks_exact(groups) {
                    add_scaled(&mut sums, observation[row / LANES][row % LANES], &observation[group]);
                }
                *cell = sums;
            }
        }
        batch.clear();
    }

    /// Sets each moment to `combine` of itself and the same moment of `other`.
    #[inline(always)]
    pub(crate) fn merge(&mut self, other: &Self, combine: impl Fn(i64, i64) -> i64) {
        let pairs = self.cells.as_flattened_mut().iter_mut().zip(other.cells.as_flattened());
        for (own, &other) in pairs {
            *own = combine(*own, other);
        }
    }

    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = &[[i64; LANES]]> {
        let mut rest = &self.cells[..];
        (0..self.order).filter_map(move |row| rest.split_off(..self.order / LANES - row / LANES))
    }
}

/// Turns moments into weights, and predicts with the last ones found.
pub(crate) struct CholeskySolver {
    order: usize,
    /// The upper Cholesky factor is stored in full rows.
    factor: Vec<[i32; LANES]>,
    /// These are the reciprocals of the factor's diagonal, with [`INVERSE_BITS`].
    inverses: Vec<i64>,
    /// Each target has `order` weights.
    weights: Vec<i32>,
}

impl CholeskySolver {
    pub(crate) fn new(order: usize, targets: usize) -> Self {
        let factor = vec![[0; LANES]; order * order / LANES];
        Self { order, factor, inverses: vec![0; order], weights: vec![0; targets * order] }
    }

    /// Predicts target number `target`, with `fraction_bits` more fraction bits than the entries have.
    ///
    /// That target's own entry and those after it have zero weight, so they may hold anything.
    #[inline(always)]
    pub(crate) fn predict(&self, target: usize, observation: &[i32], fraction_bits: u32) -> i64 {
        dot(&self.weights[target * self.order..][..self.order], observation) >> (WEIGHT_BITS - fraction_bits)
    }

    /// Finds new weights by back substitution. `ridge` pulls them towards zero, as hard as that many observations
    /// with typical errors would.
    #[inline(always)]
    pub(crate) fn solve(&mut self, moments: &Moments, ridge: i64) {
        self.factorise(moments, ridge * ERROR_SIZE * ERROR_SIZE);
        let order = self.order;
        let factor = self.factor.as_flattened();
        let first_target = order - self.weights.len() / order;
        for (target, weights) in (first_target..).zip(self.weights.chunks_exact_mut(order)) {
            // A weight of -1 on the target itself makes each row's equation one sum.
            weights.fill(0);
            weights[target] = -1 << WEIGHT_BITS;
            for row in (0..target).rev() {
                let from = row / LANES * LANES;
                let sum = dot(&factor[row * order..][from..order], &weights[from..]);
                weights[row] = -divide(sum, self.inverses[row]).clamp(-MAX_WEIGHT, MAX_WEIGHT) as i32;
            }
            weights[target] = 0;
        }
    }

    /// Computes the Cholesky factor of `moments` with `ridge` added to the diagonal, one row at a time.
    #[inline(always)]
    fn factorise(&mut self, moments: &Moments, ridge: i64) {
        let groups = self.order / LANES;
        let largest = moments.rows().enumerate().fold(ridge | 1, |most, (row, cells)| most.max(cells[0][row % LANES]));
        let spare_bits = largest.leading_zeros() - 1;
        let scale = |moment: i64| moment << spare_bits >> (63 - MOMENT_BITS);
        let min_pivot = scale(ridge) + MIN_PIVOT;
        for (row, cells) in moments.rows().enumerate() {
            let (above, below) = self.factor.split_at_mut(row * groups);
            let mut inverse = 0;
            for (group, cell) in (row / LANES..groups).zip(cells) {
                let mut explained = [0; LANES];
                for earlier in above.chunks_exact(groups) {
                    add_scaled(&mut explained, earlier[row / LANES][row % LANES], &earlier[group]);
                }
                let rest = |lane: usize| scale(cell[lane]).wrapping_sub(explained[lane]);
                if group == row / LANES {
                    let pivot = rest(row % LANES).clamp(0, 1 << MOMENT_BITS) + min_pivot;
                    inverse = (1 << INVERSE_BITS) / pivot.isqrt();
                }
                for (lane, entry) in below[group].iter_mut().enumerate() {
                    *entry = divide(rest(lane), inverse) as i32;
                }
            }
            self.inverses[row] = inverse;
        }
    }
}

/// Divides `value` by the number whose reciprocal is `inverse`.
#[inline(always)]
fn divide(value: i64, inverse: i64) -> i64 {
    ((i128::from(value) * i128::from(inverse)) >> INVERSE_BITS) as i64
}

/// The first solution comes after at most this many observations, so that short inputs gain too.
const FIRST_PERIOD: usize = 12;

/// Fits a predictor to the recent past of a sequence, and refits it at intervals.
pub(crate) struct Regression {
    moments: Moments,
    pub(crate) solver: CholeskySolver,
    batch: Vec<i32>,
    /// The next solution is due when the batch has this many observations. It grows by half each time, up to
    /// `period`.
    due: usize,
    period: usize,
    decay_shift: u32,
    ridge: i64,
}

impl Regression {
    /// Solves anew after each `period` observations, and remembers some 2^`decay_shift` periods.
    pub(crate) fn new(order: usize, targets: usize, period: usize, decay_shift: u32, ridge: i64) -> Self {
        Self {
            moments: Moments::new(order),
            solver: CholeskySolver::new(order, targets),
            batch: Vec::with_capacity(period * order),
            due: period.min(FIRST_PERIOD),
            period,
            decay_shift,
            ridge,
        }
    }

    pub(crate) fn order(&self) -> usize {
        self.moments.order
    }

    /// Adds an observation whose targets are filled in, and whose expected error was `scale`.
    #[inline(always)]
    pub(crate) fn learn(&mut self, observation: &[i32], scale: i64) {
        push_weighted(&mut self.batch, observation, scale);
        if self.batch.len() == self.due * self.moments.order {
            self.due = (self.due + self.due / 2).min(self.period);
            self.moments.add_batch(&mut self.batch, self.decay_shift);
            self.solver.solve(&self.moments, self.ridge);
        }
    }
}
