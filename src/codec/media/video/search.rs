//! The encoder's search for each block's motion vector.
//!
//! Motion is smooth in space and time, so the search starts from the best of the vectors of the neighbouring blocks,
//! in this frame and the one before. From there it steps across and down while that lowers the cost: first by whole
//! pixels, then by halves and quarters. A few blocks also try long steps, and their neighbours inherit what they find.

use super::STRIP_ROWS;
use super::depth::Depth;
use super::lanes::Lanes;
use super::reference::{BLOCK_WIDTH, MotionVector, Reference, STEPS_PER_PIXEL};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::{Simd, with_simd};

/// The steps of the descent, each with the most times that it is taken.
const DESCENT: [(i32, usize); 3] = [(STEPS_PER_PIXEL, 4), (STEPS_PER_PIXEL / 2, 1), (1, 2)];

/// One block in this many tries steps of these numbers of pixels, in eight directions.
const WIDE_SEARCH_INTERVAL: usize = 32;
const WIDE_STEPS: [i32; 8] = [2, 4, 7, 11, 16, 24, 36, 54];
const DIRECTIONS: [(i32, i32); 8] = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)];

/// Any vector but the expected one costs about this many bits, and more for its distance from that.
const NEW_VECTOR_BITS: u32 = 5;
/// A block's bits go with the logarithm of its mismatch, so one bit is worth about this share of the mismatch.
const BIT_SHARE_DIVISOR: u32 = (BLOCK_WIDTH * STRIP_ROWS) as u32;
/// That rule overrates the gains on a small mismatch, so this many steps between samples are added to it first.
const MISMATCH_FLOOR: u32 = 160;

/// The search remembers this many vectors, so as not to try them again.
const REMEMBERED: usize = 16;

/// The vector that each block of a plane had last: in this frame if the search has passed it, else in the one before.
#[derive(Default)]
pub(super) struct MotionField {
    vectors: Vec<MotionVector>,
    blocks_across: usize,
    searches: usize,
}

impl MotionField {
    pub(super) fn start_plane(&mut self, width: usize, rows: usize) {
        self.blocks_across = width.div_ceil(BLOCK_WIDTH);
        self.vectors.resize(self.blocks_across * rows.div_ceil(STRIP_ROWS), MotionVector::default());
        // This moves the wide searches to other blocks.
        self.searches += 1;
    }

    /// Finds the vector of the plane's block number `index`. Also tells whether the moved block is an exact copy.
    pub(super) fn search(&mut self, index: usize, target: SearchTarget) -> (MotionVector, bool) {
        let expected = target.expected;
        let mut search =
            BlockSearch { target, best: expected, best_cost: u32::MAX, tried: [expected; REMEMBERED], tried_count: 0 };
        search.evaluate(expected);
        search.try_vector(MotionVector::default());
        let above = index.wrapping_sub(self.blocks_across);
        for neighbour in [above, above.wrapping_add(1), index, index + self.blocks_across + 1] {
            search.try_vector(self.vectors.get(neighbour).copied().unwrap_or_default());
        }
        self.searches += 1;
        if self.searches.is_multiple_of(WIDE_SEARCH_INTERVAL) {
            search.try_long_steps();
        }
        search.descend();
        self.vectors[index] = search.best;
        (search.best, search.best_cost == 0 && search.target.depth.scales_exactly())
    }
}

/// A block to be matched, and where to look.
pub(super) struct SearchTarget<'a> {
    pub(super) reference: &'a Reference,
    pub(super) left: usize,
    /// The block's scaled values. At the edges of a plane it has fewer rows, or fewer columns than a row has room for.
    pub(super) rows: &'a [[i16; BLOCK_WIDTH]],
    pub(super) width: usize,
    /// This vector costs no bits.
    pub(super) expected: MotionVector,
    pub(super) depth: Depth,
    pub(super) cpu: Cpu,
}

impl SearchTarget<'_> {
    /// Adds up the absolute differences from the moved block. Half of the difference above is taken off each, since
    /// the model predicts about that much of it.
    #[inline(always)]
    fn mismatch<S: Simd>(&self, simd: S, vector: MotionVector) -> u32 {
        const HALF: i16 = 1 << 14;
        let moved = self.reference.moved_block(self.left, 0, vector);
        let is_inside = Lanes::mask_of(simd, u16::MAX >> (BLOCK_WIDTH - self.width));
        let mut sums = simd.splat(0);
        let mut above = Lanes::splat(simd, 0);
        for (row, values) in self.rows.iter().enumerate().take(STRIP_ROWS) {
            let difference = (Lanes::load(simd, values) - moved.row(simd, row)) & is_inside;
            sums = simd.add(sums, (difference - above * HALF).at_least(-i16::MAX).abs().pair_sums());
            above = difference;
        }
        simd.sum(sums) as u32
    }
}

struct BlockSearch<'a> {
    target: SearchTarget<'a>,
    best: MotionVector,
    /// This is 0 only for an exact match, which ends the search.
    best_cost: u32,
    tried: [MotionVector; REMEMBERED],
    tried_count: usize,
}

impl BlockSearch<'_> {
    fn try_long_steps(&mut self) {
        let centre = self.best;
        for pixels in WIDE_STEPS {
            for (across, down) in DIRECTIONS {
                self.try_vector(centre.plus(across * pixels * STEPS_PER_PIXEL, down * pixels * STEPS_PER_PIXEL));
            }
        }
    }

    fn descend(&mut self) {
        for (step, turns) in DESCENT {
            for _ in 0..turns {
                let start = self.best;
                for (across, down) in [(step, 0), (0, step)] {
                    let centre = self.best;
                    self.try_vector(centre.plus(across, down));
                    if self.best == centre {
                        self.try_vector(centre.plus(-across, -down));
                    }
                }
                if self.best == start {
                    break;
                }
            }
        }
    }

    fn try_vector(&mut self, vector: MotionVector) {
        if self.best_cost > 0 && !self.tried.contains(&vector) && vector.is_within_reach() {
            self.tried_count += 1;
            self.tried[self.tried_count % REMEMBERED] = vector;
            self.evaluate(vector);
        }
    }

    fn evaluate(&mut self, vector: MotionVector) {
        let SearchTarget { expected, depth, cpu, .. } = self.target;
        let mut cost = with_simd!(cpu, |simd| self.target.mismatch(simd, vector));
        if cost > 0 && vector != expected {
            let bits = |distance: i32| 2 * (u32::BITS - distance.unsigned_abs().leading_zeros());
            let bits = NEW_VECTOR_BITS + bits(vector.across - expected.across) + bits(vector.down - expected.down);
            cost += (cost + MISMATCH_FLOOR * depth.unit() as u32) / BIT_SHARE_DIVISOR * bits;
        }
        if cost < self.best_cost {
            self.best = vector;
            self.best_cost = cost;
        }
    }
}
