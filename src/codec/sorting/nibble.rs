//! Codes a nibble as four bits, under a logistic mix that is computed for all of them at once.
//!
//! The 15 decisions of a nibble are the nodes of a binary tree, and node `n` in heap order has
//! lane `n` of a vector. So predicting and learning each take one pass of vector steps, and only
//! the range coder goes bit by bit.
//!
//! A logit, in units of 2^-12, is a sum of biases and of weighted inputs, and a weight is a sum too,
//! with a term from each of several contexts. Biases and weights learn by gradient descent.

use super::lanes::{LANES, Lanes, Row};
use super::side::Side;
use crate::codec::parts::mixing::squash;

/// A page holds the decisions of the low nibbles under one high nibble. The last holds the high nibbles.
pub(super) const PAGES: usize = 17;
pub(super) const HIGH_PAGE: usize = PAGES - 1;

const LEVELS: usize = 4;
/// From this module's logits to those of [`squash`].
const LOGIT_SHIFT: u32 = 4;
/// A counter that is sure of a 1. Its negative is sure of a 0.
const SURE: i16 = (1 << 14) - 1;

/// For each nibble, `one` or `zero` at the nodes that it passes, and 0 elsewhere.
const fn paths(one: i16, zero: i16) -> [Row; LANES] {
    let (mut rows, mut at) = ([Row([0; LANES]); LANES], 0);
    while at < LANES * LEVELS {
        let (leaf, height) = (LANES + at / LEVELS, at % LEVELS);
        rows[at / LEVELS].0[leaf >> (height + 1)] = if leaf >> height & 1 == 1 { one } else { zero };
        at += 1;
    }
    rows
}

static TARGETS: [Row; LANES] = paths(SURE, -SURE);
static PATH_MASKS: [Row; LANES] = paths(-1, -1);
/// For each nibble, masks of the nodes that it leaves by a 0, and by a 1.
pub(super) static TURNS: [[Row; LANES]; 2] = [paths(0, -1), paths(-1, 0)];

/// What the contexts have selected for one nibble.
pub(super) struct Evidence<'a, L: Lanes, const INPUTS: usize, const SETS: usize, const BIASES: usize> {
    pub(super) inputs: [L::Vector; INPUTS],
    pub(super) weights: [&'a mut [Row; INPUTS]; SETS],
    pub(super) biases: [&'a mut Row; BIASES],
    /// Scales all the [`Rates`], in units of 2^-15.
    pub(super) eagerness: i16,
}

/// How fast each part of the [`Evidence`] learns, in units of 2^-15.
pub(super) struct Rates<const SETS: usize, const BIASES: usize> {
    pub(super) weights: [i16; SETS],
    pub(super) biases: [i16; BIASES],
}

#[inline(always)]
pub(super) fn code_nibble<L: Lanes, const INPUTS: usize, const SETS: usize, const BIASES: usize>(
    lanes: L,
    side: &mut impl Side,
    nibble: usize,
    Evidence { inputs, mut weights, mut biases, eagerness }: Evidence<L, INPUTS, SETS, BIASES>,
    rates: &Rates<SETS, BIASES>,
) -> usize {
    let mut logits = lanes.splat(0);
    for bias in &biases {
        logits = lanes.add(logits, lanes.load(bias));
    }
    for (at, &input) in inputs.iter().enumerate() {
        let mut weight = lanes.load(&weights[0][at]);
        for set in &weights[1..] {
            weight = lanes.add(weight, lanes.load(&set[at]));
        }
        logits = lanes.add(logits, lanes.mul(input, weight));
    }

    let (nibble, errors) = descend(side, nibble, &lanes.row(logits));

    let errors = lanes.mul(lanes.by_level(errors), lanes.and(lanes.splat(eagerness), lanes.load(&PATH_MASKS[nibble])));
    for (bias, &rate) in biases.iter_mut().zip(&rates.biases) {
        lanes.add_product(bias, errors, lanes.splat(rate));
    }
    for (at, &input) in inputs.iter().enumerate() {
        let gradient = lanes.mul(errors, input);
        for (set, &rate) in weights.iter_mut().zip(&rates.weights) {
            lanes.add_product(&mut set[at], gradient, lanes.splat(rate));
        }
    }
    nibble
}

/// Moves the counters that `nibble` passes towards its bits, each row at its rate in units of 2^-15.
#[inline(always)]
pub(super) fn follow<L: Lanes, const N: usize>(lanes: L, nibble: usize, rows: [&mut Row; N], rates: [i16; N]) {
    let (path, targets) = (lanes.load(&PATH_MASKS[nibble]), lanes.load(&TARGETS[nibble]));
    for at in 0..N {
        let distances = lanes.sub(targets, lanes.and(lanes.load(rows[at]), path));
        lanes.add_product(rows[at], distances, lanes.splat(rates[at]));
    }
}

/// The nibble, and for each level how far its probability missed, in 16 bits.
#[inline(always)]
fn descend(side: &mut impl Side, nibble: usize, logits: &Row) -> (usize, u64) {
    let (mut node, mut errors) = (1, 0);
    for level in 0..LEVELS {
        let probability = squash(i32::from(logits.0[node % LANES]) >> LOGIT_SHIFT);
        let bit = side.bit(nibble >> (LEVELS - 1 - level) & 1 == 1, probability);
        errors |= u64::from((((i32::from(bit) << 16) - probability as i32) >> 1) as u16) << (16 * level);
        node = 2 * node + usize::from(bit);
    }
    (node % LANES, errors)
}

/// A polynomial with the shape of the logit, `a t + b t^9`, for a counter `t` from -1 to 1.
#[inline(always)]
pub(super) fn stretch<L: Lanes>(lanes: L, counters: &Row) -> L::Vector {
    const LINEAR: i16 = 10_400;
    const STEEP: i16 = 20_000;
    let first = lanes.add(lanes.load(counters), lanes.load(counters));
    let second = lanes.mul(first, first);
    let fourth = lanes.mul(second, second);
    let steep = lanes.mul(lanes.mul(fourth, fourth), lanes.mul(first, lanes.splat(STEEP)));
    lanes.add(lanes.mul(first, lanes.splat(LINEAR)), steep)
}
