//! The planner's account of which decoded blocks the reader holds.

use std::collections::HashSet;

/// A block of the archive (0) or of one of its bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BlockKey {
    pub(super) archive: u32,
    pub(super) block: u32,
}

/// Looking a block up takes time in proportion to this.
const MAX_BLOCKS: usize = 4096;
/// The room for decoded blocks, until blocks that were dropped turn out to be needed again.
const FIRST_ROOM: u64 = 32 << 20;

pub(super) struct Cache {
    /// With their lengths, least recently used first.
    held: Vec<(BlockKey, u64)>,
    ever_held: HashSet<BlockKey>,
    room: u64,
    max_room: u64,
}

impl Cache {
    pub(super) fn new(max_room: u64) -> Self {
        Self { held: Vec::new(), ever_held: HashSet::new(), room: FIRST_ROOM.min(max_room), max_room }
    }

    /// Marks the block as just used, if it is held.
    pub(super) fn touch(&mut self, key: BlockKey) -> bool {
        let found = self.held.iter().rposition(|&(held, _)| held == key);
        found.inspect(|&at| self.held[at..].rotate_left(1)).is_some()
    }

    /// Adds a block, and returns those that must go to make room.
    pub(super) fn admit(&mut self, key: BlockKey, len: u64) -> Vec<BlockKey> {
        if !self.ever_held.insert(key) {
            self.room = (self.room + 2 * len).min(self.max_room);
        }
        let (mut kept_len, room) = (0, self.room);
        let fits = |&&(_, len): &&(BlockKey, u64)| {
            kept_len += len;
            kept_len <= room
        };
        let kept = self.held.iter().rev().take(MAX_BLOCKS).take_while(fits).count();
        let evicted = self.held.drain(..self.held.len() - kept).map(|(key, _)| key).collect();
        self.held.push((key, len));
        evicted
    }

    /// Adds a block in place of all others, and returns those.
    pub(super) fn replace_all(&mut self, key: BlockKey, len: u64) -> Vec<BlockKey> {
        let evicted = self.clear();
        self.held.push((key, len));
        evicted
    }

    /// The block will be loaded again before it is used, which replaces the one held.
    pub(super) fn forget(&mut self, key: BlockKey) {
        self.held.retain(|&(held, _)| held != key);
    }

    pub(super) fn clear(&mut self) -> Vec<BlockKey> {
        self.ever_held.clear();
        self.held.drain(..).map(|(key, _)| key).collect()
    }
}
