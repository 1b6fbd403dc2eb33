//! A copy-on-write view of storage, so that a damaged input can be put right without being changed.
//!
//! A write keeps in memory the sectors that it alters. A read takes the storage below, and lays those
//! sectors over it.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::layout::{SHARD_LEN, Shard};
use crate::container::Storage;
use crate::container::scan::read_or_zero;

/// The most bytes that are read from the storage below at a time.
const MAX_PIECE_LEN: usize = 64 << 10;

pub(super) struct Overlay {
    below: Arc<dyn Storage>,
    changes: Mutex<OverlayChanges>,
}

struct OverlayChanges {
    /// The altered sectors, by their offset.
    sectors: BTreeMap<u64, Shard>,
    size: u64,
}

impl Overlay {
    pub(super) fn new(below: Arc<dyn Storage>) -> io::Result<Self> {
        Ok(Self { changes: Mutex::new(OverlayChanges { sectors: BTreeMap::new(), size: below.size()? }), below })
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changes().sectors.is_empty()
    }

    /// About the memory that the changes take once `more_sectors` have joined them.
    pub(super) fn memory_after(&self, more_sectors: usize) -> u64 {
        // The map's nodes are half full when keys come in order.
        (2 * (self.changes().sectors.len() + more_sectors) * SHARD_LEN) as u64
    }

    fn changes(&self) -> MutexGuard<'_, OverlayChanges> {
        self.changes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The offset of the sector that holds `offset`, and the sectors from there that hold `len` bytes.
    fn sectors(&self, offset: u64, len: usize) -> io::Result<(u64, Vec<u8>)> {
        let start = offset - offset % SHARD_LEN as u64;
        let mut bytes = vec![0; ((offset - start) as usize + len).next_multiple_of(SHARD_LEN)];
        read_or_zero(&*self.below, &mut bytes, start)?;
        for (at, sector) in self.changes().sectors.range(start..start + bytes.len() as u64) {
            bytes[(at - start) as usize..][..SHARD_LEN].copy_from_slice(sector);
        }
        Ok((start, bytes))
    }
}

impl Storage for Overlay {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.size()?.saturating_sub(offset).min(buffer.len() as u64) as usize;
        // A long read goes in pieces, so that it does not need its length in memory twice.
        for (number, piece) in buffer[..len].chunks_mut(MAX_PIECE_LEN).enumerate() {
            let offset = offset + (number * MAX_PIECE_LEN) as u64;
            let (start, bytes) = self.sectors(offset, piece.len())?;
            piece.copy_from_slice(&bytes[(offset - start) as usize..][..piece.len()]);
        }
        Ok(len)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let (start, old) = self.sectors(offset, bytes.len())?;
        let mut new = old.clone();
        new[(offset - start) as usize..][..bytes.len()].copy_from_slice(bytes);
        let mut changes = self.changes();
        changes.size = changes.size.max(offset + bytes.len() as u64);
        let pairs = old.as_chunks::<SHARD_LEN>().0.iter().zip(new.as_chunks::<SHARD_LEN>().0);
        for (index, (old_sector, new_sector)) in pairs.enumerate() {
            if old_sector != new_sector {
                changes.sectors.insert(start + (index * SHARD_LEN) as u64, *new_sector);
            }
        }
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.changes().size)
    }
}
