//! Counts how often each byte has begun a run lately, and turns the counts into odds for the decisions of a
//! nibble.
//!
//! This differs in two ways from an adaptive counter at each decision. Every count decays with every run, even
//! at the nodes that the run does not pass. And the odds leave out the byte of the last run, which the next run
//! cannot have.
//!
//! Old counts are not reduced at each run. Instead, each new run adds a fixed fraction of the total, so
//! increments grow, and everything is shifted down when the total reaches a limit. Rounding down keeps every
//! sum at or above its parts and at or below the total, so 16 bits suffice.

use super::nibble::{BRANCH_MASKS, HIGH_NIBBLE_TREE, NIBBLE_TREES};
use crate::codec::parts::simd::{I16x16, Simd};

/// All counts are shifted down once the total reaches this, and no run adds more than this.
const LIMIT: u32 = 16_000;
/// The total starts above zero, since increments are fractions of it.
const FIRST_TOTAL: u32 = 8192;
const FRACTION_BITS: u32 = 16;

/// Sets how fast a [`DecayingCounts`] forgets. Fractions are of the total, in units of 2^-16.
pub(super) struct DecayParams {
    /// Every run adds this fraction.
    pub(super) run_fraction: u32,
    /// A run also adds this fraction, times the class of its length.
    pub(super) class_fraction: u32,
    /// This fraction is added to both branches of a decision, so that neither is impossible.
    pub(super) prior_fraction: u32,
    /// Counts are shifted right by this many bits when the total reaches the limit.
    pub(super) shrink_bits: u32,
    /// [`DecayingCounts::frequency_level`] divides the total into this many steps, which must be fewer than 255.
    pub(super) steps: u32,
}

/// Holds an exponentially decaying count of the runs of each byte.
pub(super) struct DecayingCounts {
    /// For each decision, these are the summed counts of the bytes under its 0 branch and its 1 branch, without
    /// the count of `last`.
    branch_sums: [[I16x16; 2]; NIBBLE_TREES],
    counts: [i16; 256],
    total: u32,
    /// The byte of the latest run.
    last: u8,
}

impl DecayingCounts {
    pub(super) fn new() -> Self {
        Self { branch_sums: Default::default(), counts: [0; 256], total: FIRST_TOTAL, last: 0 }
    }

    /// Returns the logarithm of the odds of a 1, for each decision of the nibble tree `tree`.
    #[inline(always)]
    pub(super) fn log_odds<S: Simd>(&self, simd: S, tree: usize, decay: &DecayParams) -> S::VectorI16 {
        let prior = simd.splat_i16(self.part_of_total(decay.prior_fraction) as i16 + 1);
        let [zeros, ones] = &self.branch_sums[tree];
        simd.log_ratio_i16(simd.add_i16(simd.load_i16(ones), prior), simd.add_i16(simd.load_i16(zeros), prior))
    }

    /// Begins a run of `byte`: the previous run's byte returns to the sums, and `byte` leaves them.
    #[inline(always)]
    pub(super) fn begin_run<S: Simd>(&mut self, simd: S, byte: u8) {
        self.add_to_branches(simd, self.last, self.counts[usize::from(self.last)]);
        self.add_to_branches(simd, byte, -self.counts[usize::from(byte)]);
        self.last = byte;
    }

    /// Returns how frequent the current run's byte has been, from 0 to 15, in steps of half a doubling.
    #[inline(always)]
    pub(super) fn frequency_level(&self, decay: &DecayParams) -> usize {
        let steps = self.counts[usize::from(self.last)] as u32 * decay.steps / self.total;
        (steps + 1).pow(2).ilog2() as usize
    }

    /// Ends the run, whose length is of `class`.
    #[inline(always)]
    pub(super) fn end_run(&mut self, class: usize, decay: &DecayParams) {
        let amount = self.part_of_total(decay.run_fraction + class as u32 * decay.class_fraction).min(LIMIT);
        self.counts[usize::from(self.last)] += amount as i16;
        self.total += amount;
        if self.total >= LIMIT {
            self.total >>= decay.shrink_bits;
            for I16x16(sums) in self.branch_sums.as_flattened_mut() {
                *sums = sums.map(|sum| sum >> decay.shrink_bits);
            }
            for amount in &mut self.counts {
                *amount >>= decay.shrink_bits;
            }
        }
    }

    /// Returns the given fraction of the total.
    #[inline(always)]
    fn part_of_total(&self, fraction: u32) -> u32 {
        (self.total * fraction) >> FRACTION_BITS
    }

    /// Adds `amount` to the branch that leads to `byte`, at each of its eight decisions.
    #[inline(always)]
    fn add_to_branches<S: Simd>(&mut self, simd: S, byte: u8, amount: i16) {
        let high = usize::from(byte >> 4);
        let low = usize::from(byte & 15);
        let amount = simd.splat_i16(amount);
        for (tree, nibble) in [(HIGH_NIBBLE_TREE, high), (high, low)] {
            for (sums, masks) in self.branch_sums[tree].iter_mut().zip(&BRANCH_MASKS) {
                *sums = simd
                    .store_i16(simd.add_i16(simd.load_i16(sums), simd.and_i16(amount, simd.load_i16(&masks[nibble]))));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::simd::Portable;
    use crate::codec::suite::Rng;

    const DECAY: DecayParams =
        DecayParams { run_fraction: 9000, class_fraction: 9000, prior_fraction: 100, shrink_bits: 1, steps: 254 };

    #[test]
    fn the_last_byte_is_left_out_of_the_odds() {
        let mut counts = DecayingCounts::new();
        for byte in [0x01, 0x81].repeat(20) {
            counts.begin_run(Portable, byte);
            counts.end_run(0, &DECAY);
            let I16x16([_, top_bit, ..]) = counts.log_odds(Portable, HIGH_NIBBLE_TREE, &DECAY);
            assert!(if byte == 0x81 { top_bit < 0 } else { top_bit >= 0 });
        }
    }

    #[test]
    fn sums_stay_between_zero_and_the_total() {
        let mut counts = DecayingCounts::new();
        let mut rng = Rng::new(1);
        for turn in 0..6000 {
            counts.begin_run(Portable, rng.below([256, 2, 1][turn / 2000]) as u8);
            assert!(counts.frequency_level(&DECAY) < 16);
            counts.end_run([0, 0, 3, 15][rng.below(4)], &DECAY);
            let mut sums = counts.branch_sums.as_flattened().iter().flat_map(|row| row.0).chain(counts.counts);
            assert!(counts.total < LIMIT && sums.all(|sum| (0..=counts.total as i16).contains(&sum)));
        }
    }
}
