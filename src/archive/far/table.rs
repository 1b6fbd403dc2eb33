//! The hash table that says where in the history an anchor's bytes stood last.
//!
//! A slot has 32 bits, and holds the position plus bits of the hash that the index does not use.
//! Subtracting those bits again gives the position if the key is the same, and otherwise a random
//! number, which mostly lies outside the window. So most misses are known without reading the history.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::codec::parts::cpu::prefetch;
use crate::container::{MakeSpool, Storage};

/// The table has a slot for this many bytes of history, which is one for every second anchor. Newer
/// anchors replace older ones, so a repeat from the far end of the window needs some hundred bytes to be found.
const BYTES_PER_SLOT: u64 = 64;
const MIN_SLOTS: u64 = 1 << 10;
const SLOT_LEN: usize = size_of::<u32>();

pub(super) struct AnchorTable {
    /// The first slots, as many as memory allows.
    slots: Vec<u32>,
    /// The other slots. This is slow, but lets a run with little memory write the same archive as any other.
    spool: Option<Arc<dyn Storage>>,
    /// A hash shifted right by this is the number of its slot.
    shift: u32,
}

impl AnchorTable {
    /// The bytes of a table for `history_len` bytes of history.
    pub(super) fn memory(history_len: u64) -> u64 {
        slot_count(history_len) * SLOT_LEN as u64
    }

    /// An empty table. As much of it as exceeds `memory` lives in a temporary file.
    pub(super) fn new(history_len: u64, memory: u64, make_spool: MakeSpool) -> io::Result<Self> {
        let count = slot_count(history_len);
        let count_in_memory = count.min(memory / SLOT_LEN as u64);
        let spool = (count_in_memory < count).then(make_spool).transpose()?;
        Ok(Self { slots: vec![0; count_in_memory as usize], spool, shift: u64::BITS - count.ilog2() })
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch(&self.slots, self.index(hash));
    }

    /// The position within `window` at which the key with this hash probably stands.
    #[inline(always)]
    pub(super) fn find(&self, hash: u64, window: &Range<u64>) -> io::Result<Option<u64>> {
        let index = self.index(hash);
        let slot = match self.slots.get(index) {
            Some(&slot) => slot,
            None => self.read_spooled(index)?,
        };
        let low_bits = slot.wrapping_sub(check_bits(hash));
        let position = window.start + u64::from(low_bits.wrapping_sub(window.start as u32));
        Ok((position < window.end).then_some(position))
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, hash: u64, position: u64) -> io::Result<()> {
        let index = self.index(hash);
        let value = (position as u32).wrapping_add(check_bits(hash));
        if let Some(slot) = self.slots.get_mut(index) {
            *slot = value;
        } else if let Some(spool) = &self.spool {
            spool.write_at(&value.to_le_bytes(), self.spool_offset(index))?;
        }
        Ok(())
    }

    #[cold]
    fn read_spooled(&self, index: usize) -> io::Result<u32> {
        // A slot past the end of the file has never been written, and reads as 0.
        let mut bytes = [0; SLOT_LEN];
        if let Some(spool) = &self.spool {
            spool.read_at(&mut bytes, self.spool_offset(index))?;
        }
        Ok(u32::from_le_bytes(bytes))
    }

    fn spool_offset(&self, index: usize) -> u64 {
        ((index - self.slots.len()) * SLOT_LEN) as u64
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
