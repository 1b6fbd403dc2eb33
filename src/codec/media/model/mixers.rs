//! Codes a bit under the average of two logistic mixers, as the PAQ compressors mix their models.
//!
//! Both mixers see the same inputs, but each selects its weight set by a different context.

use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::mixing::{Mixer, scaled_error, squash};
use crate::codec::parts::simd::Simd;

/// Codes `bit` with weight set `sets[i]` of mixer `i`, and trains each mixer on its own error.
#[inline(always)]
pub(crate) fn mix_and_code<S: Simd, const INPUTS: usize>(
    simd: S,
    coder: &mut RangeCoder,
    mixers: &mut [Mixer<INPUTS>; 2],
    sets: [usize; 2],
    inputs: &[i32; INPUTS],
    rate: i32,
    bit: bool,
) -> bool {
    let logits = [mixers[0].mix(simd, sets[0], inputs), mixers[1].mix(simd, sets[1], inputs)];
    let bit = coder.bit(bit, squash((logits[0] + logits[1]) >> 1));
    for at in 0..2 {
        mixers[at].train(simd, sets[at], inputs, scaled_error(bit, squash(logits[at]), rate));
    }
    bit
}
