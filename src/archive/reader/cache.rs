//! A bounded cache of decoded blocks, which gives up the least recently used first.
//!
//! A block enters the cache when it is asked for, before it is decoded. Ranges that wait to be read
//! share it, so one that the cache has dropped is freed only after the last of them.
//!
//! The cache has two tiers. A block that leaves memory is dropped, or *spilled* to a temporary file if
//! having it again would be too slow or impossible. Its [`Retention`] says which.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::DecodeTask;
use super::locator::BlockKey;
use super::spool::{BlockSpool, SpooledBytes};
use crate::archive::far::MAX_WINDOW_BLOCKS;
use crate::archive::{Error, SharedBytes};

/// Looking a block up takes time in proportion to this. It is more than any window holds.
const MAX_BLOCKS: usize = MAX_WINDOW_BLOCKS + 2;
/// The capacity in bytes, until blocks that were dropped turn out to be needed again.
const INITIAL_CAPACITY: u64 = 32 << 20;

/// How long a block is worth keeping, from the shortest to the longest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Retention {
    /// Until the archive's next block comes.
    Transient,
    /// For as long as memory has room for it.
    Cached,
    /// After that in the temporary file, for as long as that has room for it.
    Spilled,
    /// Until it leaves the window, since it came from a pipe and cannot be read again.
    Required,
}

#[derive(Default)]
pub(super) enum BlockState {
    /// Its task has not run yet, or has failed.
    #[default]
    Missing,
    InMemory(SharedBytes),
    Spilled(SpooledBytes),
    /// It could not be spilled, for this reason. That is an error only if a copy turns out to need it.
    SpillFailed(String),
}

/// A block that has been decoded, or is about to be.
#[derive(Default)]
pub(super) struct CachedBlock {
    state: Mutex<BlockState>,
    /// How its decoding went. Only the shared reader sets this, since its threads wait for each other's blocks.
    pub(super) outcome: OnceLock<Result<(), Error>>,
}

impl CachedBlock {
    pub(super) fn state(&self) -> MutexGuard<'_, BlockState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The work of moving a block from memory to the temporary file. It follows that block's decoding.
pub(in crate::archive) struct SpillTask {
    pub(super) block: Arc<CachedBlock>,
    spool: Arc<BlockSpool>,
}

impl SpillTask {
    pub(in crate::archive) fn run(self) {
        let mut state = self.block.state();
        if let BlockState::InMemory(bytes) = &*state {
            *state = match self.spool.store(bytes) {
                Ok(spooled) => BlockState::Spilled(spooled),
                Err(error) => BlockState::SpillFailed(error.to_string()),
            };
        }
    }
}

struct CacheEntry {
    key: BlockKey,
    len: u64,
    retention: Retention,
    is_spilled: bool,
    block: Arc<CachedBlock>,
}

pub(super) struct BlockCache {
    /// The least recently used comes first.
    entries: Vec<CacheEntry>,
    /// The blocks that were dropped for lack of room.
    evicted: HashSet<BlockKey>,
    /// The bytes that may stay in memory besides the newest block. It grows up to `max_capacity`.
    capacity: u64,
    max_capacity: u64,
    /// The bytes of blocks that copies may need. They are kept even beyond `capacity`.
    window_len: u64,
    /// How many of those may stay in memory.
    window_memory: u64,
    spool: Arc<BlockSpool>,
}

impl BlockCache {
    pub(super) fn new(max_capacity: u64, spool: Arc<BlockSpool>) -> Self {
        Self {
            entries: Vec::new(),
            evicted: HashSet::new(),
            capacity: INITIAL_CAPACITY.min(max_capacity),
            max_capacity,
            window_len: 0,
            window_memory: max_capacity,
            spool,
        }
    }

    /// Makes room for a window of `window_len` bytes, of which `memory` may stay in memory.
    pub(super) fn fit_window(&mut self, window_len: u64, memory: u64) {
        // The window's oldest block lies only partly within it, and the current one comes on top.
        let longest_block = self.entries.iter().map(|entry| entry.len).max().unwrap_or(0);
        self.fit_sources(window_len + 2 * longest_block);
        self.window_memory = memory.max(self.max_capacity);
    }

    /// Makes room for `len` bytes of blocks that one copy list needs at the same time.
    pub(super) fn fit_sources(&mut self, len: u64) {
        self.window_len = self.window_len.max(len);
    }

    /// Makes room for `len` bytes of blocks in memory, if the limit allows that.
    pub(super) fn grow_to(&mut self, len: u64) -> bool {
        let fits = len <= self.window_memory;
        if fits {
            self.fit_sources(len);
        }
        fits
    }

    /// The bytes that memory has room for beside the cached blocks.
    pub(super) fn free_len(&self) -> u64 {
        self.window_memory.saturating_sub(self.memory_len())
    }

    /// The block, if it is cached. It then counts as just used, and is kept at least as `retention` says.
    pub(super) fn get(&mut self, key: BlockKey, retention: Retention) -> Option<Arc<CachedBlock>> {
        let index = self.entries.iter().rposition(|entry| entry.key == key)?;
        self.entries[index..].rotate_left(1);
        let entry = self.entries.last_mut()?;
        entry.retention = entry.retention.max(retention);
        Some(entry.block.clone())
    }

    /// Adds the block that `task` decodes. `reserved_len` bytes of memory are in use elsewhere.
    /// Returns the spills that make room for it.
    pub(super) fn insert(
        &mut self,
        key: BlockKey,
        task: &DecodeTask,
        retention: Retention,
        reserved_len: u64,
    ) -> Vec<SpillTask> {
        let len = u64::from(task.frame.header.decoded_len);
        if self.evicted.remove(&key) {
            self.capacity = (self.capacity + 2 * len).min(self.max_capacity);
        }
        self.drop_down_to(self.capacity.max(self.window_len));
        let spills = self.free_memory_down_to(self.window_memory.saturating_sub(reserved_len));
        self.entries.push(CacheEntry { key, len, retention, is_spilled: false, block: task.block.clone() });
        spills
    }

    pub(super) fn remove_where(&mut self, is_removed: impl Fn(BlockKey) -> bool) {
        self.entries.retain(|entry| !is_removed(entry.key));
    }

    /// Drops the blocks that failed for a reason that may pass, such as a full disk, so that they are tried again.
    pub(super) fn remove_failed(&mut self) {
        self.entries.retain(|entry| match entry.block.outcome.get() {
            Some(Ok(())) => !matches!(*entry.block.state(), BlockState::SpillFailed(_)),
            Some(Err(Error::Damaged(_))) | None => true,
            Some(Err(_)) => false,
        });
    }

    pub(super) fn remove_transient(&mut self) {
        self.entries.retain(|entry| entry.retention != Retention::Transient);
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.max_capacity, self.spool.clone());
    }

    fn memory_len(&self) -> u64 {
        self.entries.iter().filter(|entry| !entry.is_spilled).map(|entry| entry.len).sum()
    }

    /// Drops the oldest blocks that can be read again, until both tiers together hold at most `max_len` bytes.
    fn drop_down_to(&mut self, max_len: u64) {
        let mut total_len: u64 = self.entries.iter().map(|entry| entry.len).sum();
        while total_len > max_len || self.entries.len() > MAX_BLOCKS {
            let Some(index) = self.entries.iter().position(|entry| entry.retention != Retention::Required) else {
                return;
            };
            total_len -= self.evict(index);
        }
    }

    /// Drops or spills the oldest blocks in memory, until at most `max_len` bytes are left there.
    fn free_memory_down_to(&mut self, max_len: u64) -> Vec<SpillTask> {
        let mut memory_len = self.memory_len();
        let mut spills = Vec::new();
        while memory_len > max_len
            && let Some(index) = self.entries.iter().position(|entry| !entry.is_spilled)
        {
            let entry = &mut self.entries[index];
            memory_len -= entry.len;
            if entry.retention >= Retention::Spilled {
                entry.is_spilled = true;
                spills.push(SpillTask { block: entry.block.clone(), spool: self.spool.clone() });
            } else {
                self.evict(index);
            }
        }
        spills
    }

    /// Drops a block for lack of room, and returns its length.
    fn evict(&mut self, index: usize) -> u64 {
        let entry = self.entries.remove(index);
        self.evicted.insert(entry.key);
        entry.len
    }
}
