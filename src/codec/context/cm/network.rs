//! Turns the inputs of one decision into its probability, codes it and learns from it.

use super::lanes::MOST_LANES;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::mixing::{Apm, LANES, Mixer, Simd, error, squash};

/// Each selector is below this.
const SETS: usize = 512;

/// Two inputs from each lane.
pub(super) type Inputs = [i32; 2 * MOST_LANES];

/// Small contexts that each pick a set of weights, the most useful first.
pub(super) type Selectors = [usize; 4];

/// A prediction that is off by less than this teaches the mixers too little to be worth the time.
const NEGLIGIBLE_MISS: u32 = 512;

/// About 1/20, in units of 2^-16.
const FIRST_WEIGHT: i32 = 3000;

pub(super) trait Network {
    const MEMORY: usize;

    fn new() -> Self;

    /// Codes `bit`; see [`Coder`].
    fn code<S: Simd>(&mut self, simd: S, inputs: &Inputs, selectors: Selectors, bit: bool, coder: &mut Coder) -> bool;
}

/// A learning rate that starts high, for the sake of short inputs, and settles.
struct Rate {
    settled: i32,
    /// With 16 fraction bits.
    surplus: i32,
}

impl Rate {
    /// The surplus falls by a factor of e in 2^17 steps.
    const DECAY_SHIFT: u32 = 17;

    fn new(first: i32, settled: i32) -> Self {
        Self { settled, surplus: (first - settled) << 16 }
    }

    #[inline(always)]
    fn next(&mut self) -> i32 {
        self.surplus -= self.surplus >> Self::DECAY_SHIFT;
        self.settled + (self.surplus >> 16)
    }
}

/// One layer: the sum of two sets of weights, trained together.
pub(super) struct Flat {
    mixer: Mixer<{ 2 * LANES }>,
    rate: Rate,
}

impl Network for Flat {
    const MEMORY: usize = 2 * SETS * Mixer::<{ 2 * LANES }>::BYTES_PER_SET;

    fn new() -> Self {
        Self { mixer: Mixer::new(2 * SETS, [FIRST_WEIGHT; _]), rate: Rate::new(350, 50) }
    }

    #[inline(always)]
    fn code<S: Simd>(&mut self, simd: S, inputs: &Inputs, selectors: Selectors, bit: bool, coder: &mut Coder) -> bool {
        let inputs = &inputs.as_chunks().0[0];
        let sets = [selectors[0], SETS + selectors[1]];
        let probability = squash(self.mixer.mix(simd, sets[0], inputs) + self.mixer.mix(simd, sets[1], inputs));
        let bit = coder.bit(bit, probability);
        let error = error(bit, probability, self.rate.next());
        for set in sets {
            self.mixer.train(simd, set, inputs, error);
        }
        bit
    }
}

const MIXERS: usize = 4;
const LAST_MIXER_RATE: i32 = 64;
const CORRECTION_SHIFT: u32 = 7;

/// Two layers: a mixer for each selector, then one that weighs their results, then corrections.
pub(super) struct Layered {
    first: Mixer<{ 2 * MOST_LANES }>,
    last: Mixer<LANES>,
    corrections: [Apm; 2],
    rate: Rate,
}

impl Network for Layered {
    const MEMORY: usize = SETS * (MIXERS * Mixer::<{ 2 * MOST_LANES }>::BYTES_PER_SET + 2 * Apm::BYTES_PER_CONTEXT)
        + Mixer::<LANES>::BYTES_PER_SET;

    fn new() -> Self {
        Self {
            first: Mixer::new(MIXERS * SETS, [FIRST_WEIGHT; _]),
            last: Mixer::new(1, [(1 << 16) / MIXERS as i32; _]),
            corrections: [(); 2].map(|()| Apm::new(SETS)),
            rate: Rate::new(600, 90),
        }
    }

    #[inline(always)]
    fn code<S: Simd>(&mut self, simd: S, inputs: &Inputs, selectors: Selectors, bit: bool, coder: &mut Coder) -> bool {
        let mut logits = [0; LANES];
        for mixer in 0..MIXERS {
            logits[mixer] = self.first.mix(simd, mixer * SETS + selectors[mixer], inputs);
        }
        let logit = self.last.mix(simd, 0, &logits);
        let mixed = squash(logit);
        let corrected =
            self.corrections[0].refine(selectors[0], logit) + self.corrections[1].refine(selectors[2], logit);
        let bit = coder.bit(bit, (2 * mixed + corrected) / 4);

        self.corrections[0].update(bit, CORRECTION_SHIFT);
        self.corrections[1].update(bit, CORRECTION_SHIFT);
        if mixed.abs_diff(u32::from(bit) << 16) >= NEGLIGIBLE_MISS {
            self.last.train(simd, 0, &logits, error(bit, mixed, LAST_MIXER_RATE));
            let rate = self.rate.next();
            for mixer in 0..MIXERS {
                self.first.train(
                    simd,
                    mixer * SETS + selectors[mixer],
                    inputs,
                    error(bit, squash(logits[mixer]), rate),
                );
            }
        }
        bit
    }
}
