//! Codes a nibble as four bits under logistic mixing, with the arithmetic for all its bits done at once.
//!
//! The 15 binary decisions that can occur in a nibble are the nodes of a binary tree, and node `n` in heap
//! order has lane `n` of a vector; lane 0 is unused. Predicting and learning thus each take one pass of vector
//! steps, and only the range coder goes bit by bit. Learning is masked to the four nodes on the nibble's path.
//!
//! A logit, in units of 2^-12, is a sum of biases and of weighted inputs. Each weight is itself a sum, with one
//! term from each of several contexts. Biases and weights learn by gradient descent, as in PAQ's mixer.

use super::class_coder::ClassCoder;
use crate::codec::parts::mixing::squash;
use crate::codec::parts::simd::{I16x16, LANES_I16, Simd};

/// A byte needs 17 nibble trees: tree `h` codes the low nibble after the high nibble `h`, and the last tree
/// codes the high nibble.
pub(super) const NIBBLE_TREES: usize = 17;
pub(super) const HIGH_NIBBLE_TREE: usize = NIBBLE_TREES - 1;

/// A nibble's tree has one level for each bit.
const LEVELS: usize = 4;
/// This shift converts this module's logits to the units of [`squash`].
const LOGIT_SHIFT: u32 = 4;
/// A counter has this value when a 1 is certain, and its negative when a 0 is.
const CERTAIN: i16 = (1 << 14) - 1;

/// Builds a vector for each nibble. The nodes on the nibble's path hold `one` or `zero`, according to the
/// branch taken there, and all other nodes hold 0.
const fn paths(one: i16, zero: i16) -> [I16x16; LANES_I16] {
    let mut rows = [I16x16([0; LANES_I16]); LANES_I16];
    let mut at = 0;
    while at < LANES_I16 * LEVELS {
        let nibble = at / LEVELS;
        let height = at % LEVELS;
        let leaf = LANES_I16 + nibble;
        let node = leaf >> (height + 1);
        rows[nibble].0[node] = if leaf >> height & 1 == 1 { one } else { zero };
        at += 1;
    }
    rows
}

/// For each nibble, these are the values towards which the counters on its path move.
static TARGETS: [I16x16; LANES_I16] = paths(CERTAIN, -CERTAIN);
/// For each nibble, this masks the nodes on its path.
static PATH_MASKS: [I16x16; LANES_I16] = paths(-1, -1);
/// `BRANCH_MASKS[bit][nibble]` masks the nodes at which the path of `nibble` takes the branch `bit`.
pub(super) static BRANCH_MASKS: [[I16x16; LANES_I16]; 2] = [paths(0, -1), paths(-1, 0)];

/// Holds the inputs for one nibble, with the weights and biases that its contexts selected.
pub(super) struct NibbleInputs<'a, S: Simd, const INPUTS: usize, const SETS: usize, const BIASES: usize> {
    pub(super) inputs: [S::VectorI16; INPUTS],
    /// Each set has a weight for every input, and the sets are summed.
    pub(super) weights: [&'a mut [I16x16; INPUTS]; SETS],
    pub(super) biases: [&'a mut I16x16; BIASES],
    /// Scales all the [`LearningRates`], in units of 2^-15.
    pub(super) rate_scale: i16,
}

/// Gives the learning rate of each weight set and bias in [`NibbleInputs`], in units of 2^-15.
pub(super) struct LearningRates<const SETS: usize, const BIASES: usize> {
    pub(super) weights: [i16; SETS],
    pub(super) biases: [i16; BIASES],
}

/// Mixes the inputs, codes `nibble`, trains the weights and biases, and returns the nibble that was coded.
#[inline(always)]
pub(super) fn code_nibble<S: Simd, const INPUTS: usize, const SETS: usize, const BIASES: usize>(
    simd: S,
    coder: &mut impl ClassCoder,
    nibble: usize,
    NibbleInputs { inputs, mut weights, mut biases, rate_scale }: NibbleInputs<S, INPUTS, SETS, BIASES>,
    rates: &LearningRates<SETS, BIASES>,
) -> usize {
    let mut logits = simd.splat_i16(0);
    for bias in &biases {
        logits = simd.add_i16(logits, simd.load_i16(bias));
    }
    for (at, &input) in inputs.iter().enumerate() {
        let mut weight = simd.load_i16(&weights[0][at]);
        for set in &weights[1..] {
            weight = simd.add_i16(weight, simd.load_i16(&set[at]));
        }
        logits = simd.add_i16(logits, simd.mul_i16(input, weight));
    }

    let (nibble, errors) = code_bits(coder, nibble, &simd.store_i16(logits));

    let scale_on_path = simd.and_i16(simd.splat_i16(rate_scale), simd.load_i16(&PATH_MASKS[nibble]));
    let errors = simd.mul_i16(simd.by_level_i16(errors), scale_on_path);
    for (bias, &rate) in biases.iter_mut().zip(&rates.biases) {
        simd.add_product_i16(bias, errors, simd.splat_i16(rate));
    }
    for (at, &input) in inputs.iter().enumerate() {
        let gradient = simd.mul_i16(errors, input);
        for (set, &rate) in weights.iter_mut().zip(&rates.weights) {
            simd.add_product_i16(&mut set[at], gradient, simd.splat_i16(rate));
        }
    }
    nibble
}

/// Moves the counters that `nibble` passes towards its bits, each row at its rate in units of 2^-15.
#[inline(always)]
pub(super) fn update_counters<S: Simd, const N: usize>(
    simd: S,
    nibble: usize,
    rows: [&mut I16x16; N],
    rates: [i16; N],
) {
    let path = simd.load_i16(&PATH_MASKS[nibble]);
    let targets = simd.load_i16(&TARGETS[nibble]);
    for at in 0..N {
        let distances = simd.sub_i16(targets, simd.and_i16(simd.load_i16(rows[at]), path));
        simd.add_product_i16(rows[at], distances, simd.splat_i16(rates[at]));
    }
}

/// Codes the four bits, high bit first. Returns the nibble and the four prediction errors, each a signed 16-bit
/// word in units of 2^-15, with the root's lowest.
#[inline(always)]
fn code_bits(coder: &mut impl ClassCoder, nibble: usize, logits: &I16x16) -> (usize, u64) {
    let mut node = 1;
    let mut errors = 0;
    for level in 0..LEVELS {
        let probability = squash(i32::from(logits.0[node % LANES_I16]) >> LOGIT_SHIFT);
        let bit = coder.bit(nibble >> (LEVELS - 1 - level) & 1 == 1, probability);
        let error = ((i32::from(bit) << 16) - probability as i32) >> 1;
        errors |= u64::from(error as u16) << (16 * level);
        node = 2 * node + usize::from(bit);
    }
    (node % LANES_I16, errors)
}

/// Approximates the logit of each counter by the polynomial `a t + b t^9`, where `t` is the counter scaled to
/// between -1 and 1. Unlike a table look-up, this can be vectorised.
#[inline(always)]
pub(super) fn stretch<S: Simd>(simd: S, counters: &I16x16) -> S::VectorI16 {
    /// This is `a`, the slope around even odds, in units of 2^-15. It is empirical, like the constants of
    /// `runmix`.
    const LINEAR: i16 = 10_400;
    /// This is `b`, which steepens the curve near certainty, in the same units.
    const STEEP: i16 = 20_000;
    let first = simd.add_i16(simd.load_i16(counters), simd.load_i16(counters));
    let second = simd.mul_i16(first, first);
    let fourth = simd.mul_i16(second, second);
    let steep = simd.mul_i16(simd.mul_i16(fourth, fourth), simd.mul_i16(first, simd.splat_i16(STEEP)));
    simd.add_i16(simd.mul_i16(first, simd.splat_i16(LINEAR)), steep)
}
