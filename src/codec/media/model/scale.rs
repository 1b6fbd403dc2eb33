//! Learns how large the next error will be, as a weighted sum of signs of trouble.
//!
//! Each weight moves in proportion to its own term, so weights stay positive and the clues need no
//! common unit. The step is the gradient of a Laplace distribution's coded length.

use super::{bit_len, map_array, shift_lanes};
use crate::codec::parts::mixing::{LANES, Simd};

const WEIGHT_BITS: u32 = 20;
/// Only the weights' high bits take part in a sum, which so fits in 31 bits.
const IDLE_BITS: i32 = 8;
const SUM_BITS: u32 = WEIGHT_BITS - IDLE_BITS as u32;
const LEAST_WEIGHT: i32 = 1 << 11;
const MOST_WEIGHT: i32 = 2 << WEIGHT_BITS;
const MOST_CLUE: i32 = (1 << 15) - 1;
/// Clues are shifted down as far as it takes for the last scale to fit in this many bits.
const SCALE_BITS: u32 = 9;

/// The rate of learning falls from 2^-4 to this.
const LAST_RATE_SHIFT: u32 = 7;

#[derive(Clone)]
pub(crate) struct ScaleEstimator {
    weights: [i32; LANES],
    terms: [i32; LANES],
    /// The last scale is `reduced << shift`.
    reduced: u32,
    shift: u32,
    seen: u32,
}

impl ScaleEstimator {
    pub(crate) const NEW: Self = Self {
        weights: [(1 << WEIGHT_BITS) / LANES as i32; LANES],
        terms: [0; LANES],
        reduced: 1,
        shift: 0,
        seen: 256,
    };

    /// The expected absolute error, from 1 to 2^36. No clue is negative.
    #[inline(always)]
    pub(crate) fn estimate<S: Simd>(&mut self, simd: S, clues: [i32; LANES]) -> i64 {
        self.shift = (bit_len(self.reduced.into()) + self.shift).saturating_sub(SCALE_BITS).min(16);
        // As arrays, the two cases would meet in memory, and the quick one would wait for the store.
        let clues = simd.load(&clues);
        let clues = if self.shift == 0 { clues } else { simd.load(&shift_lanes(simd.lanes(clues), self.shift)) };
        let clues = simd.min(clues, simd.splat(MOST_CLUE));
        let terms = simd.mul(simd.shift_right::<IDLE_BITS>(simd.load(&self.weights)), clues);
        self.terms = simd.lanes(terms);
        self.reduced = (simd.sum(terms) as u32 >> SUM_BITS) + 1;
        i64::from(self.reduced) << self.shift
    }

    #[inline(always)]
    pub(crate) fn learn<S: Simd>(&mut self, simd: S, error: i64) {
        self.seen += u32::from(self.seen < 1 << (2 * LAST_RATE_SHIFT));
        let (scale, inverse) = (i64::from(self.reduced), i64::from((1 << 24) / self.reduced));
        let miss = ((error.abs() >> self.shift).min(4 * scale) - scale) * inverse;
        // A term less its idle bits, times this, is its weight's step with 8 more fraction bits.
        let gain = (miss * inverse) >> (48 - 2 * IDLE_BITS as u32 - 8 + (bit_len(self.seen.into()) - 1) / 2);
        let terms = simd.shift_right::<IDLE_BITS>(simd.load(&self.terms));
        let steps = simd.shift_right::<8>(simd.mul(terms, simd.splat(gain as i32)));
        let weights = simd.lanes(simd.add(simd.load(&self.weights), steps));
        self.weights = simd.lanes(simd.load(&map_array(weights, |weight| weight.clamp(LEAST_WEIGHT, MOST_WEIGHT))));
    }
}
