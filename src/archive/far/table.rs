//! The hash table that says where in the history an anchor's bytes stood last.
//!
//! A slot has 32 bits, and holds the position plus bits of the hash that the index does not use.
//! Subtracting those bits again gives the position if the key is the same, and otherwise a random
//! number, which mostly lies outside the window. So most misses are known without reading the history.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::codec::parts::cpu::prefetch;
use crate::container::Storage;

/// The table has a slot for this many bytes of history, which is one for every second anchor. Newer
/// anchors replace older ones, so a repeat from the far end of the window needs some hundred bytes to be found.
const BYTES_PER_SLOT: u64 = 64;
const MIN_SLOTS: u64 = 1 << 10;
const SLOT_LEN: usize = size_of::<u32>();

enum Slots {
    InMemory(Vec<u32>),
    /// Slow, but it lets a run with little memory write the same archive as any other.
    Spooled(Arc<dyn Storage>),
}

pub(super) struct AnchorTable {
    slots: Slots,
    /// A hash shifted right by this is the number of its slot.
    shift: u32,
}

impl AnchorTable {
    /// The bytes of a table for `history_len` bytes of history.
    pub(super) fn memory(history_len: u64) -> u64 {
        slot_count(history_len) * SLOT_LEN as u64
    }

    /// An empty table, which lives in `spool` if one is given.
    pub(super) fn new(history_len: u64, spool: Option<Arc<dyn Storage>>) -> Self {
        let count = slot_count(history_len);
        let slots = spool.map_or_else(|| Slots::InMemory(vec![0; count as usize]), Slots::Spooled);
        Self { slots, shift: u64::BITS - count.ilog2() }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        if let Slots::InMemory(slots) = &self.slots {
            prefetch(slots, self.index(hash));
        }
    }

    /// The position within `window` at which the key with this hash probably stands.
    #[inline(always)]
    pub(super) fn find(&self, hash: u64, window: &Range<u64>) -> io::Result<Option<u64>> {
        let slot = match &self.slots {
            Slots::InMemory(slots) => slots[self.index(hash)],
            Slots::Spooled(spool) => {
                // A slot past the end of the file has never been written, and reads as 0.
                let mut bytes = [0; SLOT_LEN];
                spool.read_at(&mut bytes, (self.index(hash) * SLOT_LEN) as u64)?;
                u32::from_le_bytes(bytes)
            }
        };
        let low_bits = slot.wrapping_sub(check_bits(hash));
        let position = window.start + u64::from(low_bits.wrapping_sub(window.start as u32));
        Ok((position < window.end).then_some(position))
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, hash: u64, position: u64) -> io::Result<()> {
        let index = self.index(hash);
        let slot = (position as u32).wrapping_add(check_bits(hash));
        match &mut self.slots {
            Slots::InMemory(slots) => slots[index] = slot,
            Slots::Spooled(spool) => spool.write_at(&slot.to_le_bytes(), (index * SLOT_LEN) as u64)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn index(&self, hash: u64) -> usize {
        (hash >> self.shift) as usize
    }
}

fn slot_count(history_len: u64) -> u64 {
    (history_len / BYTES_PER_SLOT).max(MIN_SLOTS).next_power_of_two()
}

#[inline(always)]
fn check_bits(hash: u64) -> u32 {
    (hash >> 7) as u32
}
