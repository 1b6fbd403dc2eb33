//! The planner's account of which decoded blocks the reader holds.

/// A block of the archive (0) or of one of its bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BlockKey {
    pub(super) archive: u32,
    pub(super) block: u32,
}

/// Enough for the block in hand and one from each of a hundred bases.
const MAX_BLOCKS: usize = 256;

#[derive(Default)]
pub(super) struct Cache {
    /// With their lengths, least recently used first.
    held: Vec<(BlockKey, u64)>,
}

impl Cache {
    /// Marks the block as just used, if it is held.
    pub(super) fn touch(&mut self, key: BlockKey) -> bool {
        let found = self.held.iter().rposition(|&(held, _)| held == key);
        found.inspect(|&at| self.held[at..].rotate_left(1)).is_some()
    }

    /// Adds a block, and returns those that must go so that the others fit in `room` bytes.
    pub(super) fn admit(&mut self, key: BlockKey, len: u64, room: u64) -> Vec<BlockKey> {
        let mut kept_len = 0;
        let fits = |&&(_, len): &&(BlockKey, u64)| {
            kept_len += len;
            kept_len <= room
        };
        let kept = self.held.iter().rev().take(MAX_BLOCKS).take_while(fits).count();
        let evicted = self.held.drain(..self.held.len() - kept).map(|(key, _)| key).collect();
        self.held.push((key, len));
        evicted
    }

    /// The block will be loaded again before it is used, which replaces the one held.
    pub(super) fn forget(&mut self, key: BlockKey) {
        self.held.retain(|&(held, _)| held != key);
    }

    pub(super) fn clear(&mut self) -> Vec<BlockKey> {
        self.held.drain(..).map(|(key, _)| key).collect()
    }
}
