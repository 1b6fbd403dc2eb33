//! Counts what a filter for machine code would gain and lose, by the addresses that repeat with and without it.
//!
//! Such a filter turns the relative operands of calls and the like into absolute addresses. It pays when those
//! repeat. It harms object files, whose calls are all alike until they are linked, and copies of one program,
//! which it makes differ.

use crate::codec::parts::bits::load_padded;
use crate::codec::parts::hash::fibonacci_hash;

/// A repeat that the filter breaks costs about as much as this many repeated addresses gain.
const BROKEN_REPEAT_COST: isize = 3;
/// The slots in the table of a [`RepeatCounter`].
const SLOTS: usize = 1 << 16;

/// The repeats among the operands seen so far.
pub(super) struct AddressRepeats {
    filtered: RepeatCounter,
    unfiltered: RepeatCounter,
}

impl AddressRepeats {
    pub(super) const MEMORY: usize = 2 * SLOTS * size_of::<u16>();

    pub(super) fn new() -> Self {
        Self { filtered: RepeatCounter::new(), unfiltered: RepeatCounter::new() }
    }

    /// Counts the operand at `code[at..]`, which the filter would turn into `address`.
    #[inline(always)]
    pub(super) fn add(&mut self, code: &[u8], at: usize, address: u32) {
        self.filtered.add(address.into());
        // Eight bytes that repeat as they are stand for a match that the filter would break.
        self.unfiltered.add(load_padded(code, at));
    }

    /// What the filter gains, in repeated addresses. It is negative if the filter does harm.
    pub(super) fn gain(&self) -> isize {
        self.filtered.repeats as isize - BROKEN_REPEAT_COST * self.unfiltered.repeats as isize
    }
}

/// Estimates how many values have been seen before. Half of a value's 32-bit hash picks a slot, and
/// the other half is kept there as a check.
struct RepeatCounter {
    checks: Vec<u16>,
    repeats: usize,
}

impl RepeatCounter {
    fn new() -> Self {
        Self { checks: vec![0; SLOTS], repeats: 0 }
    }

    #[inline(always)]
    fn add(&mut self, value: u64) {
        // Adding one keeps the common value 0 from matching an empty slot.
        let hash = (fibonacci_hash(value.wrapping_add(1)) >> 32) as usize;
        let check = hash as u16;
        let previous = std::mem::replace(&mut self.checks[hash / SLOTS], check);
        self.repeats += usize::from(previous == check);
    }
}
