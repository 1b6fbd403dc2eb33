//! What the last runs were like: the contexts that the run coders share.

/// Moving averages have this many fraction bits.
const FRACTION_BITS: u32 = 8;
/// An average moves by 2^-3 of the way to each class.
const DECAY_BITS: u32 = 3;

/// The latest classes of ranks or of lengths.
#[derive(Clone, Copy, Default)]
pub(super) struct History {
    /// The last two classes, the latest in the low four bits.
    recent: u8,
    average: usize,
}

impl History {
    #[inline(always)]
    pub(super) fn push(&mut self, class: usize) {
        self.recent = self.recent << 4 | class as u8;
        self.average = self.average - (self.average >> DECAY_BITS) + (class << FRACTION_BITS >> DECAY_BITS);
    }

    /// The class that came `age` classes before the latest.
    #[inline(always)]
    pub(super) fn class(self, age: u32) -> usize {
        usize::from(self.recent >> (4 * age) & 15)
    }

    /// The average in steps of 2^-`precision` of a class, and below `levels`.
    #[inline(always)]
    pub(super) fn level(self, precision: u32, levels: usize) -> usize {
        (self.average >> (FRACTION_BITS - precision)).min(levels - 1)
    }
}
