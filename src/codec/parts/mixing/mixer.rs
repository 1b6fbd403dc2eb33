//! A mixer: a weighted sum of logits, trained by gradient descent on the coded length, as in PAQ.
//!
//! It is online logistic regression. After each bit, every weight moves by its input times the prediction's
//! error times a learning rate. A mixer has many sets of weights, and the caller picks one by a small context.
//!
//! A weight has 28 fraction bits, so that the small errors of predictable data still move it. Only its high
//! 16 bits take part in the sum, which allows a fast 16-bit multiplication.

use super::MAX_LOGIT;
use crate::codec::parts::simd::{LANES, Simd};

const WEIGHT_FRACTION_BITS: u32 = 28;

/// An input has 8 fraction bits and an [`scaled_error`] has 24. This shift leaves their product with those of a weight.
const STEP_SHIFT: i32 = 8 + 24 - WEIGHT_FRACTION_BITS as i32;

/// One weight for each input, aligned for vector loads.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct WeightSet<const N: usize>([i32; N]);

/// Sets of weights for `N` inputs, a multiple of 8. Inputs lie within ±4095, and unused ones are 0.
///
/// It does not store the inputs between calls, so several mixers can share one array of them.
#[derive(Clone, Debug)]
pub(crate) struct Mixer<const N: usize> {
    sets: Vec<WeightSet<N>>,
}

impl<const N: usize> Mixer<N> {
    pub(crate) const BYTES_PER_SET: usize = size_of::<WeightSet<N>>();

    /// Starts every set at `weights`, in units of 2^-16 and within ±8.
    pub(crate) fn new(sets: usize, weights: [i32; N]) -> Self {
        const { assert!(N.is_multiple_of(LANES)) };
        Self { sets: vec![WeightSet(weights.map(|weight| weight << (WEIGHT_FRACTION_BITS - 16))); sets] }
    }

    /// Returns the sum of `inputs` under the weights of `set`, as a logit within ±[`MAX_LOGIT`].
    #[inline(always)]
    pub(crate) fn mix<S: Simd>(&self, simd: S, set: usize, inputs: &[i32; N]) -> i32 {
        let mut sums = simd.splat(0);
        for (weights, inputs) in self.sets[set].0.as_chunks().0.iter().zip(inputs.as_chunks().0) {
            // With the input in the high half of its lane, it meets only the high half of the weight.
            let inputs = simd.shift_left::<16>(simd.load(inputs));
            sums = simd.add(sums, simd.mul_halves(inputs, simd.load(weights)));
        }
        (simd.sum(sums) >> (WEIGHT_FRACTION_BITS - 16)).clamp(-MAX_LOGIT, MAX_LOGIT)
    }

    /// Adjusts the weights of `set` to reduce the [`scaled_error`] that they made on `inputs`.
    #[inline(always)]
    pub(crate) fn train<S: Simd>(&mut self, simd: S, set: usize, inputs: &[i32; N], error: i32) {
        let error = simd.splat(error);
        for (weights, inputs) in self.sets[set].0.as_chunks_mut().0.iter_mut().zip(inputs.as_chunks().0) {
            let step = simd.shift_right::<STEP_SHIFT>(simd.mul(simd.load(inputs), error));
            *weights = simd.store(simd.add(simd.load(weights), step));
        }
    }
}

/// Returns `bit` less `probability`, times the learning rate, in units of 2^-24.
///
/// The rate is in units of 2^-16 and at most 2048. From 100 to 500 suits most data.
#[inline(always)]
pub(crate) fn scaled_error(bit: bool, probability: u32, rate: i32) -> i32 {
    let miss = (i32::from(bit) << 16) - probability as i32;
    (miss * rate + 128) >> 8
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::super::squash;
    use super::*;
    use crate::codec::parts::cpu::Cpu;
    use crate::codec::parts::simd::{Portable, with_simd};
    use crate::codec::suite::Rng;

    fn logits_and_weights<S: Simd>(simd: S, steps: &[([i32; 16], i32)]) -> (Vec<i32>, [i32; 16]) {
        let mut mixer = Mixer::new(1, [1 << 12; 16]);
        let mut logits = Vec::new();
        for (inputs, error) in steps {
            mixer.train(simd, 0, inputs, *error);
            logits.push(mixer.mix(simd, 0, inputs));
        }
        (logits, mixer.sets[0].0)
    }

    proptest! {
        #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn simd_and_portable_mixers_agree(
            steps in prop::collection::vec(
                (prop::array::uniform16(-4095..=4095), prop_oneof![-2000..2000, any::<i32>()]),
                1..40,
            )
        ) {
            let fastest = with_simd!(Cpu::detect(), |simd| logits_and_weights(simd, &steps));
            prop_assert_eq!(fastest, logits_and_weights(Portable, &steps));
        }
    }

    #[test]
    fn a_mixer_learns_which_input_to_trust() {
        let mut mixer = Mixer::new(1, [0; 8]);
        let mut rng = Rng::new(1);
        for turn in 0..3000 {
            let inputs = [(); 8].map(|()| [-500, 500][rng.below(2)]);
            let bit = inputs[5] > 0;
            let probability = squash(mixer.mix(Portable, 0, &inputs));
            assert!(turn < 2000 || probability.abs_diff(u32::from(bit) << 16) < 1000);
            mixer.train(Portable, 0, &inputs, scaled_error(bit, probability, 1000));
        }
    }
}
