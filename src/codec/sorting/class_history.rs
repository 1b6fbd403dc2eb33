//! Summarises the classes of the latest ranks or run lengths, as the last two classes and a moving average. The
//! models of `adaptive_rank` and `runmix` use these as contexts.

/// Moving averages have this many fraction bits.
const FRACTION_BITS: u32 = 8;
/// An average moves by 2^-3 of the way to each class.
const DECAY_BITS: u32 = 3;

/// Remembers the latest classes of either ranks or lengths.
#[derive(Clone, Copy, Default)]
pub(super) struct ClassHistory {
    /// The last two classes, the latest in the low four bits.
    recent: u8,
    /// The exponential moving average of the classes, with [`FRACTION_BITS`] fraction bits.
    average: usize,
}

impl ClassHistory {
    #[inline(always)]
    pub(super) fn push(&mut self, class: usize) {
        self.recent = self.recent << 4 | class as u8;
        self.average = self.average - (self.average >> DECAY_BITS) + (class << FRACTION_BITS >> DECAY_BITS);
    }

    /// Returns the latest class if `age` is 0, and the one before it if `age` is 1.
    #[inline(always)]
    pub(super) fn class(self, age: u32) -> usize {
        usize::from(self.recent >> (4 * age) & 15)
    }

    /// Returns the average in steps of 2^-`precision` of a class, capped at `levels - 1`.
    #[inline(always)]
    pub(super) fn quantized_average(self, precision: u32, levels: usize) -> usize {
        (self.average >> (FRACTION_BITS - precision)).min(levels - 1)
    }
}
