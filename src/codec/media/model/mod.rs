//! Provides the adaptive parts from which the media codecs build their models.
//!
//! A model makes a [`SamplePrediction`] of each sample, codes the sample under it, and learns from the error. The
//! mean comes from `nlms` filters or `least_squares`, the expected error from `scale`, and `tokens` or `mixers` drive
//! the range coder. All arithmetic is in integers, so that every machine makes the same predictions.
//!
//! A model is written once for both directions. Each coding call takes the value that an encoder writes and returns
//! the value coded; a decoder ignores the value passed in.

mod least_squares;
mod mixers;
mod nlms;
mod scale;
mod tokens;

use crate::codec::parts::simd::LANES;

pub(super) use least_squares::{CholeskySolver, Moments, Regression, dot, push_weighted};
pub(super) use mixers::mix_and_code;
pub(super) use nlms::{NlmsError, NlmsFilter, NlmsInputs};
pub(super) use scale::ScaleEstimator;
pub(super) use tokens::TokenCoder;

/// Means, errors and scales have this many fraction bits.
pub(super) const FRACTION_BITS: u32 = 4;
/// This is 1 in that fixed-point form.
pub(super) const ONE: i64 = 1 << FRACTION_BITS;

/// The expected value of a sample and the expected size of its error, both with [`FRACTION_BITS`].
#[derive(Clone, Copy, Debug)]
pub(super) struct SamplePrediction {
    pub(super) mean: i64,
    /// The expected absolute error is at least 1.
    pub(super) scale: i64,
}

impl SamplePrediction {
    /// Returns the whole number nearest to the mean, and the mean's offset from it in sixteenths, from -8 to 7.
    #[inline(always)]
    pub(super) fn centre(self) -> (i32, i32) {
        let centre = (self.mean + ONE / 2) >> FRACTION_BITS;
        (centre as i32, (self.mean - centre * ONE) as i32)
    }
}

/// Returns the number of bits that `value` takes. On AMD's processors this form is quicker than `ilog2`.
#[inline(always)]
pub(super) fn bit_len(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// Works like `array::map`, but is always inlined. The compiler may leave `map` out of line, where it is compiled
/// without the caller's SIMD features.
#[inline(always)]
pub(super) fn map_array<T: Copy, const N: usize>(mut items: [T; N], change: impl Fn(T) -> T) -> [T; N] {
    for item in &mut items {
        *item = change(*item);
    }
    items
}

/// Shifts each lane down. It is kept out of line so that 8-bit samples, which seldom need it, skip the shift by a
/// branch.
#[inline(never)]
fn shift_lanes(lanes: [i32; LANES], shift: u32) -> [i32; LANES] {
    map_array(lanes, |lane| lane >> shift)
}

/// Returns the `SPAN` values from `x` on in each line.
#[inline(always)]
pub(super) fn windows<const N: usize, const SPAN: usize>(lines: &[Vec<i32>; N], x: usize) -> [&[i32; SPAN]; N] {
    let mut windows = [const { &[0; SPAN] }; N];
    for (window, line) in windows.iter_mut().zip(lines) {
        *window = &line[x..x + SPAN].as_chunks().0[0];
    }
    windows
}

/// Returns about `4 * log2(value)` for a positive value. For a scale, this is called its level.
#[inline(always)]
pub(super) fn quarter_octaves(value: i64) -> usize {
    let octave = bit_len(value as u64 >> 1);
    (4 * octave) as usize + ((value << 2 >> octave) & 3) as usize
}

/// Returns how many low bits of an error are too random to model, given the [`quarter_octaves`] of its scale.
#[inline(always)]
pub(super) fn noise_bits(level: usize) -> u32 {
    (level as u32 / 4).saturating_sub(FRACTION_BITS + 1)
}

/// Quantises the distance of a mean from its [centre](SamplePrediction::centre) to a context from 0 to 3.
#[inline(always)]
pub(super) fn fraction_class(fraction: i32) -> usize {
    (fraction ^ fraction >> 31) as usize / 2
}

/// Returns the sign by which to multiply an error before folding it.
///
/// Folding puts -1 before 1. The sign makes errors on the mean's side of the centre negative, so that the likelier of
/// two equally large errors gets the smaller number.
#[inline(always)]
pub(super) fn fold_sign(fraction: i32) -> i32 {
    if fraction < 0 { 1 } else { -1 }
}
