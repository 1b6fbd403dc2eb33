//! Implements normalised least-mean-squares (NLMS) filters of eight taps, whose outputs a model adds up.
//!
//! A filter predicts a weighted sum of its inputs. After each sample, as in Widrow and Hoff's LMS rule, each weight
//! moves by its input times the error. The step is divided by the inputs' energy, here rounded to a power of two.
//! Each filter is normalised on its own, so that faint inputs (colour differences) are learned as fast as strong ones
//! (brightness).
//!
//! The limit on errors and the regularisation are empirical (see the `media` module).

use super::{ONE, bit_len, map_array, shift_lanes};
use crate::codec::parts::simd::{LANES, Simd};

/// Weights have this many fraction bits.
const WEIGHT_BITS: u32 = 26;
/// This many low bits of a weight only accumulate small updates. The sum leaves them out, to fit in 32 bits.
const GUARD_BITS: i32 = 12;
const INPUT_BITS: u32 = 14;

/// Before normalising, this many times the expected error, and a constant, are added to the inputs' magnitude.
const REGULARISATION_PER_SCALE: i64 = 24;
const MIN_REGULARISATION: i64 = 6 * ONE;
const MAX_ERROR: i64 = 1 << 32;

/// The eight inputs of a filter, shifted down by `shift` so that they fit in [`INPUT_BITS`].
#[derive(Clone, Copy)]
pub(crate) struct NlmsInputs {
    inputs: [i32; LANES],
    shift: u32,
    /// This is the sum of the inputs' absolute values, before the shift.
    pub(crate) magnitude: i64,
}

impl NlmsInputs {
    pub(crate) const ZERO: Self = Self { inputs: [0; LANES], shift: 0, magnitude: 0 };

    /// Takes inputs with fraction bits. Inputs past 2^28 give poor predictions, but do no other harm.
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, inputs: [i32; LANES]) -> Self {
        let inputs = simd.store(simd.load(&inputs));
        let magnitude = simd.sum(simd.load(&map_array(inputs, i32::wrapping_abs))) as u32;
        if magnitude >> INPUT_BITS == 0 {
            return Self { inputs, shift: 0, magnitude: magnitude.into() };
        }
        let shift = bit_len((magnitude >> INPUT_BITS).into());
        Self { inputs: shift_lanes(inputs, shift), shift, magnitude: magnitude.into() }
    }
}

/// A prediction error, clamped and scaled once for all the filters whose sum made the prediction.
#[derive(Clone, Copy)]
pub(crate) struct NlmsError {
    error: i64,
    /// Inputs smaller than this say little about the error, so they move their weights less.
    regularisation: i64,
}

impl NlmsError {
    /// Clamps `error` to 1.25 times the expected error `scale`, so that outliers do not upset the weights.
    #[inline(always)]
    pub(crate) fn new(error: i64, scale: i64) -> Self {
        let limit = (scale + scale / 4).min(MAX_ERROR);
        Self {
            error: error.max(-limit).min(limit) << (WEIGHT_BITS + 1),
            regularisation: REGULARISATION_PER_SCALE * scale + MIN_REGULARISATION,
        }
    }
}

/// The weights of one filter.
#[derive(Clone, Copy)]
pub(crate) struct NlmsFilter([i32; LANES]);

impl NlmsFilter {
    pub(crate) const ZERO: Self = Self([0; LANES]);

    #[inline(always)]
    pub(crate) fn predict<S: Simd>(&self, simd: S, group: &NlmsInputs) -> i64 {
        let products = simd.mul(simd.shift_right::<GUARD_BITS>(simd.load(&self.0)), simd.load(&group.inputs));
        i64::from(simd.sum(products)) << group.shift >> (WEIGHT_BITS - GUARD_BITS as u32)
    }

    /// Moves the weights to reduce the error, at a rate of about 2^-`rate_shift`.
    #[inline(always)]
    pub(crate) fn learn<S: Simd>(&mut self, simd: S, group: &NlmsInputs, nlms_error: NlmsError, rate_shift: u32) {
        // The squared magnitude stands in for the energy, and a rounded shift for the division by it.
        let magnitude = u64::from(((group.magnitude + nlms_error.regularisation) >> group.shift) as u32);
        let shift = bit_len(magnitude * magnitude) + group.shift + rate_shift;
        let gain = (nlms_error.error.wrapping_shr(shift - 1) + 1) >> 1;
        self.0 = simd.store(simd.add(simd.load(&self.0), simd.mul(simd.load(&group.inputs), simd.splat(gain as i32))));
    }
}
