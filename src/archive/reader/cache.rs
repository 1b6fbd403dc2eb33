//! A bounded cache of decoded blocks, which drops the least recently used first.
//!
//! A block enters the cache when it is asked for, before it is decoded. Ranges that wait to be read
//! share it, so one that the cache has dropped is freed only after the last of them.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use super::locator::BlockKey;
use crate::archive::SharedBytes;

/// Looking a block up takes time in proportion to this.
const MAX_BLOCKS: usize = 4096;
/// The capacity in bytes, until blocks that were dropped turn out to be needed again.
const INITIAL_CAPACITY: u64 = 32 << 20;

/// A block that has been decoded, or is about to be.
#[derive(Default)]
pub(in crate::archive) struct CachedBlock(OnceLock<SharedBytes>);

impl CachedBlock {
    pub(super) fn fill(&self, bytes: SharedBytes) {
        self.0.get_or_init(|| bytes);
    }

    /// `None` before the block's task has run, and for good if that has failed.
    pub(super) fn bytes(&self) -> Option<&SharedBytes> {
        self.0.get()
    }
}

struct CacheEntry {
    key: BlockKey,
    len: u64,
    block: Arc<CachedBlock>,
}

pub(super) struct BlockCache {
    /// The least recently used comes first.
    entries: Vec<CacheEntry>,
    ever_cached: HashSet<BlockKey>,
    capacity: u64,
    max_capacity: u64,
}

impl BlockCache {
    pub(super) fn new(max_capacity: u64) -> Self {
        let capacity = INITIAL_CAPACITY.min(max_capacity);
        Self { entries: Vec::new(), ever_cached: HashSet::new(), capacity, max_capacity }
    }

    /// The block, if it is cached. It then counts as just used.
    pub(super) fn get(&mut self, key: BlockKey) -> Option<Arc<CachedBlock>> {
        let index = self.entries.iter().rposition(|entry| entry.key == key)?;
        self.entries[index..].rotate_left(1);
        self.entries.last().map(|entry| entry.block.clone())
    }

    /// Drops the blocks that exceed the capacity, and adds an empty one of `len` bytes.
    pub(super) fn insert(&mut self, key: BlockKey, len: u64) -> Arc<CachedBlock> {
        let was_dropped_too_soon = !self.ever_cached.insert(key);
        if was_dropped_too_soon {
            self.capacity = (self.capacity + 2 * len).min(self.max_capacity);
        }
        let mut cached_len: u64 = self.entries.iter().map(|entry| entry.len).sum();
        while cached_len > self.capacity || self.entries.len() > MAX_BLOCKS {
            cached_len -= self.entries.remove(0).len;
        }
        let block = Arc::new(CachedBlock::default());
        self.entries.push(CacheEntry { key, len, block: block.clone() });
        block
    }

    pub(super) fn remove(&mut self, key: BlockKey) {
        self.entries.retain(|entry| entry.key != key);
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.ever_cached.clear();
    }
}
