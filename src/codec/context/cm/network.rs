//! The mixing networks, which turn the inputs of one decision into its probability, code it and learn from it.
//!
//! A mixer takes a weighted sum of logits and trains its weights by gradient descent, as in PAQ. It has many
//! sets of weights, and a small context called a selector picks one for each decision. The light model uses one
//! layer and the full model two.
//!
//! Learning rates are in units of 2^-16. They are empirical, like the other constants of `cm`.

use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::mixing::{Apm, Mixer, scaled_error, squash};
use crate::codec::parts::simd::{LANES, Simd};

/// A network mixes at most this many predictions, one from each lane; see `predictor`.
pub(super) const MOST_LANES: usize = 16;

/// Each selector is below this.
const WEIGHT_SETS: usize = 512;

/// Each lane gives two inputs: its logit, and its probability's distance from a half.
pub(super) type NetworkInputs = [i32; 2 * MOST_LANES];

/// Each of these small contexts picks a set of weights. The most useful come first.
pub(super) type WeightSelectors = [usize; 4];

/// The two-layer network skips training when its probability is off by less than this, in units of 2^-16, since
/// that would teach it too little to be worth the time.
const NEGLIGIBLE_ERROR: u32 = 512;

/// Every input starts with a weight of about 1/20, in units of 2^-16.
const FIRST_WEIGHT: i32 = 3000;

/// Mixes the predictions for a decision, and learns from its outcome.
pub(super) trait Network {
    const MEMORY: usize;

    fn new() -> Self;

    /// Codes `bit`; see [`RangeCoder`].
    fn code<S: Simd>(
        &mut self,
        simd: S,
        inputs: &NetworkInputs,
        selectors: WeightSelectors,
        bit: bool,
        coder: &mut RangeCoder,
    ) -> bool;
}

/// A learning rate that starts high, for the sake of short inputs, and settles.
struct DecayingRate {
    final_rate: i32,
    /// The amount by which the rate exceeds its final value, with 16 fraction bits.
    surplus: i32,
}

impl DecayingRate {
    /// The surplus falls by a factor of e in 2^17 steps.
    const DECAY_SHIFT: u32 = 17;

    fn new(first: i32, final_rate: i32) -> Self {
        Self { final_rate, surplus: (first - final_rate) << 16 }
    }

    /// Lowers the rate by one step, and returns it.
    #[inline(always)]
    fn step(&mut self) -> i32 {
        self.surplus -= self.surplus >> Self::DECAY_SHIFT;
        self.final_rate + (self.surplus >> 16)
    }
}

/// A single mixer, whose weights are the sum of two sets that are trained together.
pub(super) struct OneLayerNetwork {
    mixer: Mixer<{ 2 * LANES }>,
    rate: DecayingRate,
}

impl OneLayerNetwork {
    /// The learning rate falls from the first of these to the second.
    const FIRST_RATE: i32 = 350;
    const FINAL_RATE: i32 = 50;
}

impl Network for OneLayerNetwork {
    const MEMORY: usize = 2 * WEIGHT_SETS * Mixer::<{ 2 * LANES }>::BYTES_PER_SET;

    fn new() -> Self {
        Self {
            mixer: Mixer::new(2 * WEIGHT_SETS, [FIRST_WEIGHT; _]),
            rate: DecayingRate::new(Self::FIRST_RATE, Self::FINAL_RATE),
        }
    }

    #[inline(always)]
    fn code<S: Simd>(
        &mut self,
        simd: S,
        inputs: &NetworkInputs,
        selectors: WeightSelectors,
        bit: bool,
        coder: &mut RangeCoder,
    ) -> bool {
        let inputs = &inputs.as_chunks().0[0];
        let sets = [selectors[0], WEIGHT_SETS + selectors[1]];
        let probability = squash(self.mixer.mix(simd, sets[0], inputs) + self.mixer.mix(simd, sets[1], inputs));
        let bit = coder.bit(bit, probability);
        let rate = self.rate.step();
        let error = scaled_error(bit, probability, rate);
        for set in sets {
            self.mixer.train(simd, set, inputs, error);
        }
        bit
    }
}

/// The first layer has one mixer for each selector.
const MIXERS: usize = 4;
/// The second layer learns at this constant rate.
const LAST_MIXER_RATE: i32 = 64;
/// An adaptive probability map moves by 2^-7 of the way to each bit.
const APM_RATE_SHIFT: u32 = 7;

/// A mixer for each selector, and a second layer that mixes their outputs. Two adaptive probability maps (APMs)
/// then refine the result, and their mean is averaged with it.
pub(super) struct TwoLayerNetwork {
    first: Mixer<{ 2 * MOST_LANES }>,
    last: Mixer<LANES>,
    apms: [Apm; 2],
    rate: DecayingRate,
}

impl TwoLayerNetwork {
    /// The first layer's learning rate falls from the first of these to the second.
    const FIRST_RATE: i32 = 600;
    const FINAL_RATE: i32 = 90;
}

impl Network for TwoLayerNetwork {
    const MEMORY: usize = WEIGHT_SETS
        * (MIXERS * Mixer::<{ 2 * MOST_LANES }>::BYTES_PER_SET + 2 * Apm::BYTES_PER_CONTEXT)
        + Mixer::<LANES>::BYTES_PER_SET;

    fn new() -> Self {
        Self {
            first: Mixer::new(MIXERS * WEIGHT_SETS, [FIRST_WEIGHT; _]),
            last: Mixer::new(1, [(1 << 16) / MIXERS as i32; _]),
            apms: [(); 2].map(|()| Apm::new(WEIGHT_SETS)),
            rate: DecayingRate::new(Self::FIRST_RATE, Self::FINAL_RATE),
        }
    }

    #[inline(always)]
    fn code<S: Simd>(
        &mut self,
        simd: S,
        inputs: &NetworkInputs,
        selectors: WeightSelectors,
        bit: bool,
        coder: &mut RangeCoder,
    ) -> bool {
        let mut logits = [0; LANES];
        for mixer in 0..MIXERS {
            logits[mixer] = self.first.mix(simd, mixer * WEIGHT_SETS + selectors[mixer], inputs);
        }
        let logit = self.last.mix(simd, 0, &logits);
        let mixed = squash(logit);
        let corrected = self.apms[0].refine(selectors[0], logit) + self.apms[1].refine(selectors[2], logit);
        let bit = coder.bit(bit, (2 * mixed + corrected) / 4);

        self.apms[0].update(bit, APM_RATE_SHIFT);
        self.apms[1].update(bit, APM_RATE_SHIFT);
        if mixed.abs_diff(u32::from(bit) << 16) >= NEGLIGIBLE_ERROR {
            self.last.train(simd, 0, &logits, scaled_error(bit, mixed, LAST_MIXER_RATE));
            let rate = self.rate.step();
            for mixer in 0..MIXERS {
                let error = scaled_error(bit, squash(logits[mixer]), rate);
                self.first.train(simd, mixer * WEIGHT_SETS + selectors[mixer], inputs, error);
            }
        }
        bit
    }
}
