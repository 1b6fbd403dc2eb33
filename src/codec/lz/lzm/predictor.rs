//! Predicts a nibble from several contexts, by logistic regression that learns as it codes.
//!
//! A nibble is a path of four decisions through a binary tree of 15 nodes. The root is node 1, and the children
//! of node `n` are `2n` and `2n + 1`. Each context selects a row with a weight for every node. A node's score is
//! the sum of its weights in those rows, and a sigmoid turns the score into the probability of a 1. Afterwards
//! each weight on the path moves in proportion to the error of its node.
//!
//! This mixes contexts at a small part of the cost of `parts::mixing`. There are no counters to stretch and no
//! mixer to train, a context that is new adds nothing to the sum, and a row is one vector, so that all four
//! decisions are predicted and learnt at once. The loops over nodes are written to compile to vector code.

use std::hint::black_box;

use super::boxed_array;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::cpu::prefetch;

/// The tree's 15 nodes and the unused number 0. The leaves are numbered from here on.
const NODES: usize = 16;

/// No node has this number, so its place in a row holds the row's boost: an extra learning rate that fades.
const BOOST: usize = 0;

/// The boost is updated like a weight that always has this error. So a row loses 1/512 of its rate with each use.
const FADING: i16 = 512;

/// The high half of the product of an error and a rate has this many bits below a weight's unit.
const STEP_SHIFT: u32 = 2;

/// No decision is given a lower probability than this, in units of 2^-16.
const MIN_PROBABILITY: u16 = 16;

/// The weights of one context.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Row([i16; NODES]);

/// The way from the root to one leaf, as two masks over the nodes.
#[repr(align(64))]
struct Path {
    /// The nodes on the way.
    visited: [i16; NODES],
    /// The probability that each of those should have given, in units of 2^-15.
    targets: [i16; NODES],
}

/// The path to each node and leaf.
static PATHS: [Path; 2 * NODES] = {
    let mut paths = [const { Path { visited: [0; NODES], targets: [0; NODES] } }; 2 * NODES];
    let mut leaf = 2;
    while leaf < paths.len() {
        let mut node = leaf;
        while node > 1 {
            paths[leaf].visited[node / 2] = -1;
            paths[leaf].targets[node / 2] = if node % 2 == 1 { i16::MAX } else { 0 };
            node /= 2;
        }
        leaf += 1;
    }
    paths
};

/// Returns the probability of a 1, in units of 2^-16. The less likely bit gets `(1 - |score| / 32768)^8 / 2`,
/// which is close to the logistic function and takes three multiplications.
#[inline(always)]
fn sigmoid(score: i16) -> u16 {
    let sign = score >> 15;
    let mut tail = !((score ^ sign) as u16 * 2);
    for _ in 0..3 {
        tail = ((u32::from(tail) * u32::from(tail)) >> 16) as u16;
    }
    (tail / 2).max(MIN_PROBABILITY) ^ !sign as u16
}

/// The probability of a 1 at each node.
#[derive(Clone, Copy)]
pub(super) struct Prediction([u16; NODES]);

impl Prediction {
    /// Returns the probability of the decision that leads to `node` from its parent, in units of 2^-16.
    #[inline(always)]
    fn of_step_to(&self, node: usize) -> u64 {
        u64::from(self.0[node / 2 % NODES] ^ (node as u16 % 2).wrapping_sub(1))
    }

    /// Returns the probability of `nibble`, in units of 2^-64.
    #[inline(always)]
    pub(super) fn of_nibble(&self, nibble: u32) -> u64 {
        let leaf = NODES + nibble as usize;
        self.of_step_to(leaf) * self.of_step_to(leaf / 2) * self.of_step_to(leaf / 4) * self.of_step_to(leaf / 8)
    }

    /// Returns the probability that [`Predictor::code_optional`] gives to `value`, in units of 2^-64.
    #[inline(always)]
    pub(super) fn of_optional(&self, value: Option<u32>) -> u64 {
        match value {
            None => self.of_step_to(2) << 48,
            Some(value) => self.of_nibble(8 + value),
        }
    }
}

/// How fast a predictor learns. A rate of 8 moves a weight by 1 after the greatest error.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    /// The rate of a row that has been used often.
    pub(super) settled: i16,
    /// What a new row adds to that.
    pub(super) boost: i16,
}

/// Has a table of `ROWS` rows for each of `N` contexts. A context is reduced modulo `ROWS`.
pub(super) struct Predictor<const N: usize, const ROWS: usize> {
    tables: [Box<[Row; ROWS]>; N],
    /// What is added to the errors, and the lowest value of each weight. Both matter only at [`BOOST`]. As
    /// constants they would be folded into the loops, which then no longer treat all nodes alike.
    fading: [i16; NODES],
    floors: [i16; NODES],
    settled_rate: i16,
}

#[allow(clippy::needless_range_loop, reason = "loops over a fixed range of indices vectorise best")]
impl<const N: usize, const ROWS: usize> Predictor<N, ROWS> {
    pub(super) const MEMORY: usize = N * ROWS * size_of::<Row>();

    pub(super) fn new(rates: Rates) -> Self {
        let mut row = Row([0; NODES]);
        row.0[BOOST] = rates.boost;
        let mut fading = [0; NODES];
        fading[BOOST] = -FADING;
        let mut floors = [i16::MIN; NODES];
        floors[BOOST] = 0;
        Self { tables: std::array::from_fn(|_| boxed_array(row)), fading, floors, settled_rate: rates.settled }
    }

    /// Starts loading the rows of `contexts`.
    #[inline(always)]
    pub(super) fn prefetch(&self, contexts: [u32; N]) {
        for (table, context) in self.tables.iter().zip(contexts) {
            prefetch(&table[..], context as usize % ROWS);
        }
    }

    #[inline(always)]
    pub(super) fn predict(&self, contexts: [u32; N]) -> Prediction {
        let mut scores = [0i16; NODES];
        for table in 0..N {
            let weights = self.tables[table][contexts[table] as usize % ROWS].0;
            for node in 0..NODES {
                scores[node] = scores[node].saturating_add(weights[node]);
            }
        }
        let mut probabilities = [0; NODES];
        for node in 0..NODES {
            probabilities[node] = sigmoid(scores[node]);
        }
        let mut prediction = Prediction(probabilities);
        reload(&mut prediction);
        prediction
    }

    /// Moves the weights on the path to `leaf` towards it.
    #[inline(always)]
    fn learn(&mut self, contexts: [u32; N], prediction: &Prediction, leaf: usize) {
        let path = &PATHS[leaf % PATHS.len()];
        let mut errors = [0; NODES];
        let fading = self.fading;
        let floors = self.floors;
        for node in 0..NODES {
            let error = path.targets[node].wrapping_sub((prediction.0[node] / 2) as i16);
            errors[node] = error & path.visited[node] | fading[node];
        }
        let settled = self.settled_rate;
        for table in 0..N {
            let row = &mut self.tables[table][contexts[table] as usize % ROWS];
            let mut weights = row.0;
            let rate = weights[BOOST].wrapping_add(settled);
            for node in 0..NODES {
                let product = ((i32::from(errors[node]) * i32::from(rate)) >> 16) as i16;
                let step = product.wrapping_add(1 << (STEP_SHIFT - 1)) >> STEP_SHIFT;
                weights[node] = weights[node].saturating_add(step).max(floors[node]);
            }
            row.0 = weights;
        }
    }

    /// Codes `nibble`, and learns from it.
    #[inline(always)]
    pub(super) fn code(&mut self, coder: &mut RangeCoder, contexts: [u32; N], nibble: u32) -> u32 {
        let mut prediction = self.predict(contexts);
        let leaf = descend(coder, &prediction, 1, nibble, 4);
        reload(&mut prediction);
        self.learn(contexts, &prediction, leaf);
        (leaf - NODES) as u32
    }

    /// Codes whether there is a value, and if so its three bits, and learns from that.
    #[inline(always)]
    pub(super) fn code_optional(
        &mut self,
        coder: &mut RangeCoder,
        contexts: [u32; N],
        value: Option<u32>,
    ) -> Option<u32> {
        let mut prediction = self.predict(contexts);
        let mut node = descend(coder, &prediction, 1, u32::from(value.is_some()), 1);
        if node == 3 {
            node = descend(coder, &prediction, node, value.unwrap_or(0), 3);
        }
        reload(&mut prediction);
        self.learn(contexts, &prediction, node);
        (node as u32).checked_sub(NODES as u32 + 8)
    }
}

/// Makes the compiler forget what `prediction` holds. Otherwise it keeps the root's probability apart from the
/// others, and has to put the vector together from pieces.
#[inline(always)]
fn reload(prediction: &mut Prediction) {
    black_box(prediction);
}

/// Codes the low `count` bits of `value`, highest first, as decisions from `node` down. Returns the node reached.
#[inline(always)]
fn descend(coder: &mut RangeCoder, prediction: &Prediction, mut node: usize, value: u32, count: u32) -> usize {
    for shift in (0..count).rev() {
        let bit = coder.bit(value >> shift & 1 == 1, u32::from(prediction.0[node % NODES]));
        node = 2 * node + usize::from(bit);
    }
    node
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sigmoid_rises_is_symmetric_and_stays_codable() {
        assert_eq!([i16::MIN, i16::MAX].map(sigmoid), [MIN_PROBABILITY, !MIN_PROBABILITY]);
        for score in 0..i16::MAX {
            assert!(sigmoid(score) <= sigmoid(score + 1));
            assert_eq!(sigmoid(!score), !sigmoid(score));
        }
    }

    #[test]
    fn a_context_that_tells_the_nibble_is_learnt_beside_one_that_tells_nothing() {
        let mut predictor = Predictor::<2, 16>::new(Rates { settled: 1000, boost: 5000 });
        for turn in 0..9000 {
            let contexts = [turn % 16, turn % 7];
            predictor.learn(contexts, &predictor.predict(contexts), NODES + 15 - contexts[0] as usize);
        }
        for context in 0..16 {
            assert!(predictor.predict([context, 3]).of_nibble(15 - context) > u64::MAX / 10 * 9);
        }
    }
}
