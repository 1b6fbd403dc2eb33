//! Guesses which blocks will be read next, from how much of each has been read.
//!
//! Content lies in the blocks in the order of the files. So whoever has read a good part of one block, in one long
//! file or in many short ones, probably goes on to the next. One short file, or a look into a long one, is not enough.

use std::collections::VecDeque;

use super::locator::BlockKey;
use super::{BlockReader, ReaderTask, Retention};
use crate::archive::Extent;

/// Reading one in so many of a block's bytes starts the decoding of the next blocks.
const TRIGGER_DIVISOR: u64 = 8;
/// So many readers in different places are followed at a time.
const MAX_FOLLOWED_BLOCKS: usize = 64;

#[derive(Default)]
pub(super) struct ReadHistory {
    /// The blocks that were read last, the latest first, each with the bytes read from it that have not counted yet.
    blocks: VecDeque<(BlockKey, u64)>,
}

impl ReadHistory {
    /// Counts `len` bytes as read from a block. Returns `true` each time that they add up to `trigger_len`.
    fn count(&mut self, key: BlockKey, len: u64, trigger_len: u64) -> bool {
        let index = self.blocks.iter().position(|&(followed, _)| followed == key);
        let read_len = len + index.and_then(|index| self.blocks.remove(index)).map_or(0, |(_, earlier)| earlier);
        let is_triggered = read_len >= trigger_len;
        self.blocks.push_front((key, if is_triggered { 0 } else { read_len }));
        self.blocks.truncate(MAX_FOLLOWED_BLOCKS);
        is_triggered
    }
}

impl BlockReader {
    /// Notes that `extent` of a base has been fetched, and adds the blocks that should follow it to `tasks`.
    pub(super) fn read_ahead(&mut self, extent: Extent, history: &mut ReadHistory, tasks: &mut Vec<ReaderTask>) {
        for held in self.bases.locate(extent).unwrap_or_default() {
            let key = BlockKey { archive: held.archive, block: held.block };
            let Ok(header) = self.locator.data_header(key) else { continue };
            let block_len = u64::from(header.decoded_len);
            if history.count(key, held.len.into(), block_len / TRIGGER_DIVISOR) {
                self.fetch_blocks_after(key, block_len, tasks);
            }
        }
    }

    /// Fetches a block for each worker, or as many as the cache holds without dropping the `current` one.
    fn fetch_blocks_after(&mut self, current: BlockKey, current_len: u64, tasks: &mut Vec<ReaderTask>) {
        let mut total_len = current_len;
        for block in (current.block..=u32::MAX).skip(1).take(self.resources.threads) {
            let key = BlockKey { block, ..current };
            let Ok(header) = self.locator.data_header(key) else { return };
            total_len += u64::from(header.decoded_len);
            if !self.cache.grow_to(total_len) {
                return;
            }
            // A block that is missing matters only to whoever reads it.
            _ = self.fetch_block(key, Retention::Cached, tasks);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_reads_add_up_for_each_block_by_itself() {
        let mut history = ReadHistory::default();
        let triggers = [0, 1, 0, 1, 0, 0].map(|block| history.count(BlockKey::own(block), 40, 100));
        assert_eq!(triggers, [false, false, false, false, true, false]);
    }
}
