//! Weighted least squares in fixed point.
//!
//! An observation is a vector whose last entries are targets. One Cholesky factoring of the second
//! moments gives the best linear prediction of each target from all the entries before it. Sums
//! wrap: a matrix too ill-conditioned for 31 bits gives poor weights, the same ones everywhere.

use super::map_array;
use crate::codec::parts::mixing::LANES;

const WEIGHT_BITS: u32 = 20;
const MOST_WEIGHT: i64 = 1 << 28;

/// An observation is scaled so that its expected error has this size, and then clipped.
const ERROR_SIZE: i64 = 1 << 6;
const MOST_ENTRY: i64 = 1 << 24;

/// The largest moment is scaled to this many bits, so that factors fit in 31.
const MOMENT_BITS: u32 = 60;
const LEAST_PIVOT: i64 = 1 << 31;

/// The sum of products of two slices. It wraps.
#[inline(always)]
pub(crate) fn dot(a: &[i32], b: &[i32]) -> i64 {
    a.iter().zip(b).fold(0, |sum: i64, (&a, &b)| sum.wrapping_add(i64::from(a).wrapping_mul(b.into())))
}

/// Appends `observation` to `batch`, with the weight that an expected error of `scale` earns it.
#[inline(always)]
pub(crate) fn push_weighted(batch: &mut Vec<i32>, observation: &[i32], scale: i64) {
    const GAIN_BITS: u32 = 24;
    let gain = i64::from(((ERROR_SIZE << GAIN_BITS) / scale.max(1)) as i32);
    let weighed =
        |&entry: &i32| (i64::from(entry).wrapping_mul(gain) >> GAIN_BITS).clamp(-MOST_ENTRY, MOST_ENTRY) as i32;
    batch.extend(observation.iter().map(weighed));
}

#[inline(always)]
fn add_scaled(sums: &mut [i64; LANES], factor: i32, entries: &[i32; LANES]) {
    for lane in 0..LANES {
        sums[lane] = sums[lane].wrapping_add(i64::from(factor).wrapping_mul(entries[lane].into()));
    }
}

/// The upper triangle of a sum of outer products, row by row, in whole groups of lanes.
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

    /// Forgets 2^-`decay_shift` of the past, and moves the observations of `batch` in.
    #[inline(always)]
    pub(crate) fn absorb(&mut self, batch: &mut Vec<i32>, decay_shift: u32) {
        let (groups, mut cells) = (self.order / LANES, self.cells.iter_mut());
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

    /// Sets each moment to what `combine` makes of it and of its peer in `other`.
    #[inline(always)]
    pub(crate) fn merge(&mut self, other: &Self, combine: impl Fn(i64, i64) -> i64) {
        let pairs = self.cells.as_flattened_mut().iter_mut().zip(other.cells.as_flattened());
        pairs.for_each(|(own, &other)| *own = combine(*own, other));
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
    /// The upper Cholesky factor, in full rows.
    factor: Vec<[i32; LANES]>,
    /// 2^62 over each entry of the factor's diagonal.
    inverses: Vec<i64>,
    /// For each target, `order` weights.
    weights: Vec<i32>,
}

impl CholeskySolver {
    pub(crate) fn new(order: usize, targets: usize) -> Self {
        let factor = vec![[0; LANES]; order * order / LANES];
        Self { order, factor, inverses: vec![0; order], weights: vec![0; targets * order] }
    }

    /// The prediction of a target, with `fraction_bits` more than the entries have.
    ///
    /// The entries from that target on do not count.
    #[inline(always)]
    pub(crate) fn predict(&self, target: usize, observation: &[i32], fraction_bits: u32) -> i64 {
        dot(&self.weights[target * self.order..][..self.order], observation) >> (WEIGHT_BITS - fraction_bits)
    }

    /// `ridge` pulls the weights towards zero, as hard as that many observations of typical errors.
    #[inline(always)]
    pub(crate) fn solve(&mut self, moments: &Moments, ridge: i64) {
        self.factorise(moments, ridge * ERROR_SIZE * ERROR_SIZE);
        let (order, factor) = (self.order, self.factor.as_flattened());
        let first_target = order - self.weights.len() / order;
        for (target, weights) in (first_target..).zip(self.weights.chunks_exact_mut(order)) {
            // A weight of -1 on the target itself makes each row's equation one sum.
            weights.fill(0);
            weights[target] = -1 << WEIGHT_BITS;
            for row in (0..target).rev() {
                let from = row / LANES * LANES;
                let sum = dot(&factor[row * order..][from..order], &weights[from..]);
                weights[row] = -divide(sum, self.inverses[row]).clamp(-MOST_WEIGHT, MOST_WEIGHT) as i32;
            }
            weights[target] = 0;
        }
    }

    #[inline(always)]
    fn factorise(&mut self, moments: &Moments, ridge: i64) {
        let groups = self.order / LANES;
        let largest = moments.rows().enumerate().fold(ridge | 1, |most, (row, cells)| most.max(cells[0][row % LANES]));
        let spare_bits = largest.leading_zeros() - 1;
        let scale = |moment: i64| moment << spare_bits >> (63 - MOMENT_BITS);
        let least_pivot = scale(ridge) + LEAST_PIVOT;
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
                    let pivot = rest(row % LANES).clamp(0, 1 << MOMENT_BITS) + least_pivot;
                    inverse = (1 << 62) / pivot.isqrt();
                }
                for (lane, entry) in below[group].iter_mut().enumerate() {
                    *entry = divide(rest(lane), inverse) as i32;
                }
            }
            self.inverses[row] = inverse;
        }
    }
}

#[inline(always)]
fn divide(value: i64, inverse: i64) -> i64 {
    ((i128::from(value) * i128::from(inverse)) >> 62) as i64
}

const FIRST_PERIOD: usize = 12;

/// Least squares over the recent past of a sequence.
pub(crate) struct Regression {
    moments: Moments,
    pub(crate) solver: CholeskySolver,
    batch: Vec<i32>,
    /// The observations between two solutions: few at first, then `period`.
    due: usize,
    period: usize,
    decay_shift: u32,
    ridge: i64,
}

impl Regression {
    /// Solves anew after each `period` observations, and remembers some 2^`decay_shift` periods.
    pub(crate) fn new(order: usize, targets: usize, period: usize, decay_shift: u32, ridge: i64) -> Self {
        let (moments, solver) = (Moments::new(order), CholeskySolver::new(order, targets));
        Self {
            moments,
            solver,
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

    #[inline(always)]
    pub(crate) fn learn(&mut self, observation: &[i32], scale: i64) {
        push_weighted(&mut self.batch, observation, scale);
        if self.batch.len() == self.due * self.moments.order {
            self.due = (self.due + self.due / 2).min(self.period);
            self.moments.absorb(&mut self.batch, self.decay_shift);
            self.solver.solve(&self.moments, self.ridge);
        }
    }
}
