//! Estimates the absolute size of the next prediction error, as a learned weighted sum of eight features.
//!
//! A feature is any non-negative number that tends to grow with the error, such as a neighbour's error. The weights
//! follow the gradient of the code length under a Laplace distribution. Each moves in proportion to its own term of
//! the sum, so the weights stay positive and the features need no common unit.
//!
//! The bounds on the weights and the learning rates are empirical (see the `media` module).

use super::{bit_len, map_array, shift_lanes};
use crate::codec::parts::simd::{LANES, Simd};

/// Weights have this many fraction bits.
const WEIGHT_BITS: u32 = 20;
/// This many low bits of a weight only accumulate small updates. The sum leaves them out, to fit in 31 bits.
const GUARD_BITS: i32 = 8;
const SUM_BITS: u32 = WEIGHT_BITS - GUARD_BITS as u32;
/// Updates are proportional to the weight, so one that fell to zero could never recover.
const MIN_WEIGHT: i32 = 1 << 11;
const MAX_WEIGHT: i32 = 2 << WEIGHT_BITS;
const MAX_FEATURE: i32 = (1 << 15) - 1;
/// Features are shifted down as far as it takes for the previous scale to fit in this many bits.
const SCALE_BITS: u32 = 9;

const MAX_SHIFT: u32 = 16;

/// The learning rate is about 1 / sqrt(updates). It starts at 2 to the minus the first of these, and ends at the
/// last.
const FIRST_RATE_SHIFT: u32 = 4;
const LAST_RATE_SHIFT: u32 = 7;
/// An error counts as at most this many times the estimate, so that one outlier does little harm.
const MAX_ERROR_RATIO: i64 = 4;
/// The reciprocal of the scale has this many fraction bits.
const INVERSE_BITS: u32 = 24;
/// A weight's step is computed with this many extra fraction bits.
const STEP_BITS: i32 = 8;

/// Predicts the absolute error. Each call of `learn` refers to the latest call of `estimate`.
#[derive(Clone)]
pub(crate) struct ScaleEstimator {
    weights: [i32; LANES],
    /// These are the products of weight and feature in the latest estimate.
    terms: [i32; LANES],
    /// The latest estimate is `reduced << shift`.
    reduced: u32,
    shift: u32,
    /// This counts updates until the learning rate stops falling.
    updates: u32,
}

impl ScaleEstimator {
    pub(crate) const NEW: Self = Self {
        weights: [(1 << WEIGHT_BITS) / LANES as i32; LANES],
        terms: [0; LANES],
        reduced: 1,
        shift: 0,
        updates: 1 << (2 * FIRST_RATE_SHIFT),
    };

    /// Returns the expected absolute error, from 1 to 2^36. No feature may be negative.
    #[inline(always)]
    pub(crate) fn estimate<S: Simd>(&mut self, simd: S, features: [i32; LANES]) -> i64 {
        self.shift = (bit_len(self.reduced.into()) + self.shift).saturating_sub(SCALE_BITS).min(MAX_SHIFT);
        // Both branches yield a vector. Arrays would be merged through memory, which stalls the common case.
        let features = simd.load(&features);
        let features =
            if self.shift == 0 { features } else { simd.load(&shift_lanes(simd.store(features), self.shift)) };
        let features = simd.min(features, simd.splat(MAX_FEATURE));
        let terms = simd.mul(simd.shift_right::<GUARD_BITS>(simd.load(&self.weights)), features);
        self.terms = simd.store(terms);
        self.reduced = (simd.sum(terms) as u32 >> SUM_BITS) + 1;
        i64::from(self.reduced) << self.shift
    }

    /// Moves the weights so that the latest estimate would have been nearer to the size of `error`.
    #[inline(always)]
    pub(crate) fn learn<S: Simd>(&mut self, simd: S, error: i64) {
        self.updates += u32::from(self.updates < 1 << (2 * LAST_RATE_SHIFT));
        let scale = i64::from(self.reduced);
        let inverse = i64::from((1 << INVERSE_BITS) / self.reduced);
        let relative_miss = ((error.abs() >> self.shift).min(MAX_ERROR_RATIO * scale) - scale) * inverse;
        let rate_shift = (bit_len(self.updates.into()) - 1) / 2;
        // A term without its guard bits, times the gain, is its weight's step with `STEP_BITS` more fraction bits.
        let gain =
            (relative_miss * inverse) >> (2 * INVERSE_BITS - 2 * GUARD_BITS as u32 - STEP_BITS as u32 + rate_shift);
        let terms = simd.shift_right::<GUARD_BITS>(simd.load(&self.terms));
        let steps = simd.shift_right::<STEP_BITS>(simd.mul(terms, simd.splat(gain as i32)));
        let weights = simd.store(simd.add(simd.load(&self.weights), steps));
        self.weights = simd.store(simd.load(&map_array(weights, |weight| weight.clamp(MIN_WEIGHT, MAX_WEIGHT))));
    }
}
