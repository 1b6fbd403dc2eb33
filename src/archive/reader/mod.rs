//! Random access to the content of an archive and of its bases.
//!
//! A file is a list of ranges in blocks, which [`files`] reads from the entries. [`BlockReader`] turns
//! such a range into bytes: its locator finds the block's frame, and its cache keeps a bounded number
//! of decoded blocks. Extraction, `--only` and increments all read through it.
//!
//! The reader decodes nothing itself. It hands out a [`DecodeTask`] for each block that it lacks, so
//! that the caller can ask far ahead and run the tasks on as many threads as it likes.

mod cache;
mod decoder;
pub(super) mod files;
mod locator;
mod methods;

use std::ops::Range;
use std::sync::Arc;

use self::cache::{BlockCache, CachedBlock};
pub(super) use self::decoder::{DecodeTask, FrameDecoder};
use self::locator::{BlockKey, BlockLocator};
pub(super) use self::methods::MethodMap;
use super::{Base, Extent, SharedBytes};
use crate::container::Frame;

/// Why an extent cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FetchError {
    /// It lies in a base that a salvage has to do without.
    BaseMissing,
    /// There is no such block, or the extent passes its end.
    NoSuchRange,
}

/// Content that can be read once the tasks that were handed out so far have run.
pub(super) struct FetchedRange {
    block: Arc<CachedBlock>,
    range: Range<usize>,
}

impl FetchedRange {
    pub(super) fn len(&self) -> usize {
        self.range.len()
    }

    /// The bytes, or `None` if their block is damaged.
    pub(super) fn read(&self) -> Option<SharedBytes> {
        self.block.bytes().map(|bytes| bytes.slice(self.range.clone()))
    }
}

pub(super) struct BlockReader {
    locator: BlockLocator,
    cache: BlockCache,
    /// Until a file refers to an earlier block, no block but the newest is worth keeping.
    has_seen_reference: bool,
}

impl BlockReader {
    pub(super) fn new(memory_limit: u64) -> Self {
        Self { locator: BlockLocator::default(), cache: BlockCache::new(memory_limit / 4), has_seen_reference: false }
    }

    /// Forgets the previous archive and its bases.
    pub(super) fn start_archive(&mut self) {
        self.locator = BlockLocator::default();
        self.cache.clear();
        self.has_seen_reference = false;
    }

    /// From now on, any earlier block of this archive may be asked for.
    pub(super) fn keep_all_frames(&mut self) {
        self.locator.keep_all_frames();
    }

    /// Sets the chain of bases, oldest first. `None` stands for one that is missing.
    pub(super) fn set_bases(&mut self, bases: Vec<Option<Arc<Base>>>) {
        self.locator.set_bases(bases);
        self.cache.clear();
    }

    /// Adds the archive's next data frame.
    pub(super) fn add_block(&mut self, frame: Frame) {
        // After a gap, the cache may hold a block of an earlier archive under the same number.
        self.cache.remove(BlockKey::own(frame.header.sequence));
        self.locator.add(frame);
    }

    /// Finds `extent`. If its block is not cached, the task that decodes it is added to `tasks`.
    pub(super) fn fetch(&mut self, extent: Extent, tasks: &mut Vec<DecodeTask>) -> Result<FetchedRange, FetchError> {
        let key = BlockKey { archive: extent.archive, block: extent.block };
        let block_len = self.locator.block_len(key)?;
        if extent.offset + extent.len > block_len {
            return Err(FetchError::NoSuchRange);
        }
        self.has_seen_reference |= key != self.locator.newest();
        let range = extent.offset as usize..(extent.offset + extent.len) as usize;
        if let Some(block) = self.cache.get(key) {
            return Ok(FetchedRange { block, range });
        }
        let (frame, base) = self.locator.take_frame(key)?;
        if !self.has_seen_reference {
            self.cache.clear();
        }
        let block = self.cache.insert(key, block_len.into());
        tasks.push(DecodeTask { frame, base, block: block.clone() });
        Ok(FetchedRange { block, range })
    }
}
