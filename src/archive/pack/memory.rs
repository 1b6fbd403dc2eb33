//! Shares the memory limit out among the workers and the window. No share changes the archive's bytes.

use super::PackOptions;
use crate::archive::far::RepeatRemover;
use crate::archive::{Error, FIXED_MEMORY, WindowLen};
use crate::container::recovery::{GROUP_LEN, encoding_memory};
use crate::method::Method;

pub(super) struct MemoryPlan {
    pub(super) threads: usize,
    /// What is left for the matcher of far repeats. As much of its window as exceeds this goes to a temporary file.
    pub(super) window_memory: u64,
}

impl MemoryPlan {
    /// The plan for blocks of `block_len` bytes, which is less than the options say for a short input's only block.
    /// It fails if not even one thread fits.
    pub(super) fn new(options: &PackOptions, block_len: usize) -> Result<Self, Error> {
        let limit = options.resources.memory;
        let needed = |threads| coding_memory(options, block_len, threads);
        if needed(1) > limit {
            return Err(Error::Memory { needed: needed(1), limit });
        }
        // The matcher's table is so slow in a file that it comes before a second thread.
        let table_memory = match options.window {
            WindowLen::NONE => 0,
            window => RepeatRemover::table_memory(window, options.expected_len),
        };
        let fits = |&threads: &usize| needed(threads).saturating_add(table_memory) <= limit;
        let threads = (1..=options.resources.threads).rfind(fits).unwrap_or(1);
        let free = limit - needed(threads);
        let window_memory = free.saturating_sub(options.resources.window_margin()).max(table_memory.min(free));
        Ok(Self { threads, window_memory })
    }
}

/// What `threads` workers need, with the blocks that wait for them and the parity.
fn coding_memory(options: &PackOptions, block_len: usize, threads: usize) -> u64 {
    let group_len = options.expected_len.unwrap_or(u64::MAX).min((GROUP_LEN + options.block_len) as u64);
    let parity = options.recovery.map_or(0, |share| encoding_memory(group_len, share));
    let tables = threads as u64 * options.method.memory(block_len).encode as u64;
    // Besides the queue, one block is being filled and one is awaited by the writer. Each holds one buffer, and
    // a second while it is being coded.
    let blocks = if threads == 1 { 1 } else { queue_len(threads, block_len) + 2 };
    FIXED_MEMORY + parity + tables + ((blocks + threads) * block_len) as u64
}

/// The blocks that may wait for a worker. More of them even out blocks that take unequal time, but cost memory.
pub(super) fn queue_len(threads: usize, block_len: usize) -> usize {
    match block_len.div_ceil(1 << 20) {
        ..=2 => 2 * threads,
        3..=4 => threads + threads / 2,
        _ => threads - 1,
    }
}

/// About the memory that one thread needs for an input of `len` bytes that fits in a block.
pub(crate) fn memory_for_block(method: &Method, len: usize) -> u64 {
    FIXED_MEMORY + method.memory(len).encode as u64 + 2 * len as u64
}
