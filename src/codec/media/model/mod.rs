//! Adaptive parts from which the media codecs build their models, all in integers.
//!
//! A model makes a [`SamplePrediction`] of each sample, codes the sample against it, and learns from the
//! error. It is written once: on a `Coder` that decodes, the value passed in is ignored.

mod least_squares;
mod mixers;
mod nlms;
mod scale;
mod tokens;

use crate::codec::parts::mixing::LANES;

pub(super) use least_squares::{CholeskySolver, Moments, Regression, dot, push_weighted};
pub(super) use mixers::mix_and_code;
pub(super) use nlms::{NlmsError, NlmsFilter, NlmsInputs};
pub(super) use scale::ScaleEstimator;
pub(super) use tokens::TokenCoder;

/// Means, errors and scales have this many fraction bits.
pub(super) const FRACTION_BITS: u32 = 4;
pub(super) const ONE: i64 = 1 << FRACTION_BITS;

/// Where a sample is expected, and how far off that is likely to be.
#[derive(Clone, Copy, Debug)]
pub(super) struct SamplePrediction {
    pub(super) mean: i64,
    /// The expected absolute error, at least 1.
    pub(super) scale: i64,
}

impl SamplePrediction {
    /// The nearest whole number, and the mean's distance from it: -8 to 7.
    #[inline(always)]
    pub(super) fn centre(self) -> (i32, i32) {
        let centre = (self.mean + ONE / 2) >> FRACTION_BITS;
        (centre as i32, (self.mean - centre * ONE) as i32)
    }
}

/// The bits that `value` takes. On AMD's processors this form is quicker than `ilog2`.
#[inline(always)]
pub(super) fn bit_len(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// As `array::map`, which the compiler may leave out of line and so without the CPU's features.
#[inline(always)]
pub(super) fn map_array<T: Copy, const N: usize>(mut items: [T; N], change: impl Fn(T) -> T) -> [T; N] {
    for item in &mut items {
        *item = change(*item);
    }
    items
}

/// Out of line, so that samples of eight bits, which hardly need it, do not wait for the shift.
#[inline(never)]
fn shift_lanes(lanes: [i32; LANES], shift: u32) -> [i32; LANES] {
    map_array(lanes, |lane| lane >> shift)
}

/// The `SPAN` values from `x` on in each line.
#[inline(always)]
pub(super) fn windows<const N: usize, const SPAN: usize>(lines: &[Vec<i32>; N], x: usize) -> [&[i32; SPAN]; N] {
    let mut windows = [const { &[0; SPAN] }; N];
    for (window, line) in windows.iter_mut().zip(lines) {
        *window = &line[x..x + SPAN].as_chunks().0[0];
    }
    windows
}

/// The logarithm of a positive number, in quarters of an octave.
#[inline(always)]
pub(super) fn quarter_octaves(value: i64) -> usize {
    let octave = bit_len(value as u64 >> 1);
    (4 * octave) as usize + ((value << 2 >> octave) & 3) as usize
}

/// The low bits of an error that are mere noise, given the [`quarter_octaves`] of its scale.
#[inline(always)]
pub(super) fn noise_bits(level: usize) -> u32 {
    (level as u32 / 4).saturating_sub(FRACTION_BITS + 1)
}

/// How far a mean lies from its [centre](SamplePrediction::centre), from 0 to 3.
#[inline(always)]
pub(super) fn fraction_class(fraction: i32) -> usize {
    (fraction ^ fraction >> 31) as usize / 2
}

/// The sign that makes errors on the mean's side of its centre negative, so that they fold first.
#[inline(always)]
pub(super) fn fold_sign(fraction: i32) -> i32 {
    if fraction < 0 { 1 } else { -1 }
}
