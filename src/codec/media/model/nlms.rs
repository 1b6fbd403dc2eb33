//! Normalised least-mean-squares filters of eight taps, to be summed into one prediction.
//!
//! Each group of inputs has its own normalisation, so faint ones (colour differences) are learned
//! as fast as strong ones (brightness).

use super::{ONE, bit_len, map_array, shift_lanes};
use crate::codec::parts::mixing::{LANES, Simd};

const WEIGHT_BITS: u32 = 26;
/// Only the weights' high bits take part in a sum, which so fits in 32 bits.
const IDLE_BITS: i32 = 12;
const INPUT_BITS: u32 = 14;

/// Eight inputs, shifted down to [`INPUT_BITS`].
#[derive(Clone, Copy)]
pub(crate) struct NlmsInputs {
    inputs: [i32; LANES],
    shift: u32,
    /// The sum of the magnitudes, before the shift.
    pub(crate) size: i64,
}

impl NlmsInputs {
    pub(crate) const ZERO: Self = Self { inputs: [0; LANES], shift: 0, size: 0 };

    /// Inputs have fraction bits. Those past 2^28 make for poor predictions, and do no other harm.
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, inputs: [i32; LANES]) -> Self {
        let inputs = simd.lanes(simd.load(&inputs));
        let size = simd.sum(simd.load(&map_array(inputs, i32::wrapping_abs))) as u32;
        if size >> INPUT_BITS == 0 {
            return Self { inputs, shift: 0, size: size.into() };
        }
        let shift = bit_len((size >> INPUT_BITS).into());
        Self { inputs: shift_lanes(inputs, shift), shift, size: size.into() }
    }
}

/// An error, ready for all the filters that made it.
#[derive(Clone, Copy)]
pub(crate) struct NlmsError {
    error: i64,
    /// Inputs smaller than this say little about the error, and move their weights less.
    floor: i64,
}

impl NlmsError {
    /// `error` was made where `scale` was expected. One far above that counts as less.
    #[inline(always)]
    pub(crate) fn new(error: i64, scale: i64) -> Self {
        let limit = (scale + scale / 4).min(1 << 32);
        Self { error: error.max(-limit).min(limit) << (WEIGHT_BITS + 1), floor: 24 * scale + 6 * ONE }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct NlmsFilter([i32; LANES]);

impl NlmsFilter {
    pub(crate) const ZERO: Self = Self([0; LANES]);

    #[inline(always)]
    pub(crate) fn predict<S: Simd>(&self, simd: S, group: &NlmsInputs) -> i64 {
        let products = simd.mul(simd.shift_right::<IDLE_BITS>(simd.load(&self.0)), simd.load(&group.inputs));
        i64::from(simd.sum(products)) << group.shift >> (WEIGHT_BITS - IDLE_BITS as u32)
    }

    /// Steps against the error, at a rate of about 2^-`rate_shift`.
    #[inline(always)]
    pub(crate) fn learn<S: Simd>(&mut self, simd: S, group: &NlmsInputs, nlms_error: NlmsError, rate_shift: u32) {
        // Dividing by a power of two near the inputs' energy is as good as dividing by it.
        let size = u64::from(((group.size + nlms_error.floor) >> group.shift) as u32);
        let gain = (nlms_error.error.wrapping_shr(bit_len(size * size) + group.shift + rate_shift - 1) + 1) >> 1;
        self.0 = simd.lanes(simd.add(simd.load(&self.0), simd.mul(simd.load(&group.inputs), simd.splat(gain as i32))));
    }
}
