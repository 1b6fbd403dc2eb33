//! How often each byte has begun a run lately, as odds for the decisions of a nibble.
//!
//! Two things set it apart from a counter at each decision. It fades with every run, also where no
//! run passes. And it leaves out the byte of the last run, which the next run cannot have.
//!
//! Old runs fade because each new one adds a share of the total; now and then all is scaled down.
//! Rounding down keeps every sum at or above its parts and at or below the total, so 16 bits hold.

use super::lanes::{Lanes, Row};
use super::nibble::{HIGH_PAGE, PAGES, TURNS};

/// All is scaled down once the total reaches this, and no run adds more.
const LIMIT: u32 = 16_000;
const FIRST_TOTAL: u32 = 8192;
const SHARE_BITS: u32 = 16;

/// How a tally forgets. Shares are of the total, in units of 2^-16.
pub(super) struct Pace {
    /// What a run adds.
    pub(super) run_share: u32,
    /// What it adds besides for each class of its length.
    pub(super) class_share: u32,
    /// What each side of a decision is granted unseen.
    pub(super) prior_share: u32,
    /// Scaling down drops so many bits.
    pub(super) shrink_bits: u32,
    /// [`Tally::level`] cuts the total into so many steps, fewer than 255.
    pub(super) steps: u32,
}

pub(super) struct Tally {
    /// For each decision, the sums of the bytes under its 0 and under its 1, but for `last`.
    sides: [[Row; 2]; PAGES],
    amounts: [i16; 256],
    total: u32,
    last: u8,
}

impl Tally {
    pub(super) fn new() -> Self {
        Self { sides: Default::default(), amounts: [0; 256], total: FIRST_TOTAL, last: 0 }
    }

    /// The logarithm of the odds of a 1, for each decision on `page`.
    #[inline(always)]
    pub(super) fn odds<L: Lanes>(&self, lanes: L, page: usize, pace: &Pace) -> L::Vector {
        let prior = lanes.splat(self.share(pace.prior_share) as i16 + 1);
        let [zeros, ones] = &self.sides[page];
        lanes.log_ratio(lanes.add(lanes.load(ones), prior), lanes.add(lanes.load(zeros), prior))
    }

    /// Begins a run of `byte`.
    #[inline(always)]
    pub(super) fn begin<L: Lanes>(&mut self, lanes: L, byte: u8) {
        self.add_to_sides(lanes, self.last, self.amounts[usize::from(self.last)]);
        self.add_to_sides(lanes, byte, -self.amounts[usize::from(byte)]);
        self.last = byte;
    }

    /// How common the run's byte has been, below 16: each level is half a doubling.
    #[inline(always)]
    pub(super) fn level(&self, pace: &Pace) -> usize {
        let steps = self.amounts[usize::from(self.last)] as u32 * pace.steps / self.total;
        (steps + 1).pow(2).ilog2() as usize
    }

    /// Ends the run, whose length is of `class`.
    #[inline(always)]
    pub(super) fn end(&mut self, class: usize, pace: &Pace) {
        let amount = self.share(pace.run_share + class as u32 * pace.class_share).min(LIMIT);
        self.amounts[usize::from(self.last)] += amount as i16;
        self.total += amount;
        if self.total >= LIMIT {
            self.total >>= pace.shrink_bits;
            for Row(sums) in self.sides.as_flattened_mut() {
                *sums = sums.map(|sum| sum >> pace.shrink_bits);
            }
            self.amounts.iter_mut().for_each(|amount| *amount >>= pace.shrink_bits);
        }
    }

    #[inline(always)]
    fn share(&self, share: u32) -> u32 {
        (self.total * share) >> SHARE_BITS
    }

    #[inline(always)]
    fn add_to_sides<L: Lanes>(&mut self, lanes: L, byte: u8, amount: i16) {
        let (high, low, amount) = (usize::from(byte >> 4), usize::from(byte & 15), lanes.splat(amount));
        for (page, nibble) in [(HIGH_PAGE, high), (high, low)] {
            for (sums, turns) in self.sides[page].iter_mut().zip(&TURNS) {
                *sums = lanes.row(lanes.add(lanes.load(sums), lanes.and(amount, lanes.load(&turns[nibble]))));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::mixing::Portable;
    use crate::codec::suite::Rng;

    const PACE: Pace = Pace { run_share: 9000, class_share: 9000, prior_share: 100, shrink_bits: 1, steps: 254 };

    #[test]
    fn the_last_byte_is_left_out_of_the_odds() {
        let mut tally = Tally::new();
        for byte in [0x01, 0x81].repeat(20) {
            tally.begin(Portable, byte);
            tally.end(0, &PACE);
            let Row([_, top_bit, ..]) = tally.odds(Portable, HIGH_PAGE, &PACE);
            assert!(if byte == 0x81 { top_bit < 0 } else { top_bit >= 0 });
        }
    }

    #[test]
    fn sums_stay_between_zero_and_the_total() {
        let (mut tally, mut rng) = (Tally::new(), Rng::new(1));
        for turn in 0..6000 {
            tally.begin(Portable, rng.below([256, 2, 1][turn / 2000]) as u8);
            assert!(tally.level(&PACE) < 16);
            tally.end([0, 0, 3, 15][rng.below(4)], &PACE);
            let mut sums = tally.sides.as_flattened().iter().flat_map(|row| row.0).chain(tally.amounts);
            assert!(tally.total < LIMIT && sums.all(|sum| (0..=tally.total as i16).contains(&sum)));
        }
    }
}
