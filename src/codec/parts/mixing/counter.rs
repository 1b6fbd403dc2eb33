//! Counters, which estimate the probability that the next bit is a 1 from the bits seen so far.
//!
//! Both kinds move their estimate part of the way towards each bit. For a [`ShiftCounter`] that part is fixed.
//! For a [`Counter`] it starts large and shrinks, so the counter learns fast at first and is precise later.

/// The cheapest counter: a 16-bit probability that moves a fixed fraction of the way towards each bit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShiftCounter(u16);

impl ShiftCounter {
    /// A counter to which 0 and 1 are equally likely.
    pub(crate) const EVEN: Self = Self(1 << 15);

    /// Returns the probability of a 1, from 1 to 65535.
    #[inline(always)]
    pub(crate) fn probability(self) -> u32 {
        u32::from(self.0)
    }

    /// Moves by 2^-`shift` of the distance. It stops about 2^`shift` short of either end.
    #[inline(always)]
    pub(crate) fn update(&mut self, bit: bool, shift: u32) {
        let target = std::hint::select_unpredictable(bit, 0xffff, 1 << shift);
        self.0 = (i32::from(self.0) + ((target - i32::from(self.0)) >> shift)) as u16;
    }
}

const COUNT_BITS: u32 = 10;
const COUNT_MASK: u32 = (1 << COUNT_BITS) - 1;

/// For each count, the fraction by which a [`Counter`] moves: 1 / (count + 1.5), in units of 2^-16.
static RATES: [u16; 1 << COUNT_BITS] = {
    let mut rates = [0; 1 << COUNT_BITS];
    let mut count = 0;
    while count < rates.len() {
        rates[count] = ((2 << 16) / (2 * count + 3)) as u16;
        count += 1;
    }
    rates
};

/// A counter that averages its first bits, and then settles to a fixed rate.
///
/// The top 22 bits hold the probability, and the low 10 count the bits seen.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counter(u32);

impl Counter {
    /// A counter that has seen nothing, to which 0 and 1 are equally likely.
    pub(crate) const EVEN: Self = Self::new(1 << 15, 0);

    /// Returns a counter that starts at `probability` as if it had seen `count` bits, at most 1023.
    pub(crate) const fn new(probability: u32, count: u32) -> Self {
        Self(probability << 16 | count)
    }

    /// Returns the probability of a 1, from 0 to 65535. Raise a 0 to 1 before passing it to the range coder.
    #[inline(always)]
    pub(crate) fn probability(self) -> u32 {
        self.0 >> 16
    }

    /// Returns the number of bits seen, up to the limit.
    #[inline(always)]
    pub(crate) fn count(self) -> u32 {
        self.0 & COUNT_MASK
    }

    /// Moves by 1 / (count + 1.5) of the distance. The count stops at `limit`, at most 1023.
    #[inline(always)]
    pub(crate) fn update(&mut self, bit: bool, limit: u32) {
        let count = self.count();
        // Steps round down, so the lower target is 1 and not 0.
        let target = std::hint::select_unpredictable(bit, u32::MAX >> COUNT_BITS, 1);
        let distance = i64::from(target) - i64::from(self.0 >> COUNT_BITS);
        let step = (distance * i64::from(RATES[count as usize])) >> 16;
        self.0 = self.0.wrapping_add((step as u32) << COUNT_BITS) + u32::from(count < limit);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_approach_each_end_without_passing_it() {
        let mut shifting = ShiftCounter::EVEN;
        let mut averaging = Counter::EVEN;
        for (bit, ends) in [(true, (65520, 65531)), (false, (16, 0))] {
            for _ in 0..9000 {
                shifting.update(bit, 4);
                averaging.update(bit, 255);
            }
            assert_eq!((shifting.probability(), averaging.probability()), ends);
        }
    }

    #[test]
    fn a_young_counter_gives_the_average() {
        let mut counter = Counter::EVEN;
        for turn in 0..400 {
            counter.update(turn < 100, 1023);
        }
        assert_eq!(counter.count(), 400);
        assert!(counter.probability().abs_diff(1 << 14) < 100);
    }
}
