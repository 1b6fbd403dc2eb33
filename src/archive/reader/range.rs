//! A range of content as fragments of decoded blocks, and how those are put together.
//!
//! Long fragments are handed out as they lie in their blocks. Short ones are gathered into a buffer
//! first, since the caller would otherwise make a system call for each.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::cache::{BlockState, CachedBlock};
use crate::archive::{Error, SharedBytes};
use crate::container::{BufferPool, Storage};

/// Copying a fragment of this length costs more than a system call.
const LONG_FRAGMENT_LEN: usize = 32 << 10;
/// The most bytes that are gathered at once. So many stay in the processor's cache.
const GATHERED_LEN: usize = 256 << 10;

#[derive(Clone)]
struct Fragment {
    /// `None` if the archive lacks the block.
    block: Option<Arc<CachedBlock>>,
    range: Range<usize>,
}

/// Where a range lies in a block with copies, and the checksum of all of that block's content.
#[derive(Clone)]
pub(in crate::archive) struct ContentCheck {
    pub(in crate::archive) range: Range<u32>,
    pub(in crate::archive) block_len: u32,
    pub(in crate::archive) crc: u32,
}

pub(in crate::archive) enum RangePart {
    Bytes(SharedBytes),
    /// So many bytes lie in a block that is damaged or missing.
    Lost(u64),
}

/// Content that can be read once the tasks that were handed out so far have run.
#[derive(Clone, Default)]
pub(in crate::archive) struct FetchedRange {
    fragments: VecDeque<Fragment>,
    pub(in crate::archive) check: Option<ContentCheck>,
}

impl FetchedRange {
    pub(super) fn push(&mut self, block: Arc<CachedBlock>, range: Range<u32>) {
        self.fragments.push_back(Fragment { block: Some(block), range: range.start as usize..range.end as usize });
    }

    pub(super) fn append(&mut self, mut next: Self) {
        if self.fragments.is_empty() {
            self.fragments = next.fragments;
        } else {
            self.fragments.append(&mut next.fragments);
        }
    }

    pub(super) fn push_missing(&mut self, len: usize) {
        self.fragments.push_back(Fragment { block: None, range: 0..len });
    }

    /// Whether a copy leads to a block that the archive lacks.
    pub(in crate::archive) fn has_missing_source(&self) -> bool {
        self.fragments.iter().any(|fragment| fragment.block.is_none())
    }

    /// Waits until the shared reader's workers have decoded the range's blocks, and fails if one of them did.
    pub(super) fn wait(&self) -> Result<(), Error> {
        let mut blocks = self.fragments.iter().filter_map(|fragment| fragment.block.as_ref());
        blocks.try_for_each(|block| block.outcome.wait().clone())
    }

    /// About the memory that the list of fragments takes.
    pub(in crate::archive) fn memory(&self) -> usize {
        self.fragments.len() * size_of::<Fragment>()
    }

    /// Takes the next part of the range, or `None` at its end. Full buffers come from `pool`.
    pub(in crate::archive) fn next_part(&mut self, pool: &BufferPool) -> io::Result<Option<RangePart>> {
        let Some(Fragment { block, range }) = self.fragments.front() else { return Ok(None) };
        let is_worth_sharing = range.len() >= LONG_FRAGMENT_LEN || self.fragments.len() == 1;
        let part = match block.as_ref().map(|block| block.state()).as_deref() {
            None | Some(BlockState::Missing) => Some(RangePart::Lost(range.len() as u64)),
            Some(BlockState::InMemory(bytes)) if is_worth_sharing => Some(RangePart::Bytes(bytes.slice(range.clone()))),
            Some(_) => None,
        };
        match part {
            Some(part) => {
                self.fragments.pop_front();
                Ok(Some(part))
            }
            None => Ok(Some(RangePart::Bytes(self.gather(pool)?))),
        }
    }

    /// Copies fragments to a buffer, up to one that is lost or long enough to go out by itself.
    fn gather(&mut self, pool: &BufferPool) -> io::Result<SharedBytes> {
        let mut wanted_len = 0;
        for fragment in &self.fragments {
            if wanted_len >= GATHERED_LEN || wanted_len > 0 && fragment.range.len() >= LONG_FRAGMENT_LEN {
                break;
            }
            wanted_len += fragment.range.len();
        }
        // Many small files may wait to be written, and should not each hold a large buffer.
        let mut buffer = if wanted_len >= GATHERED_LEN { pool.take() } else { BufferPool::default().take() };
        let room = buffer.reset(wanted_len.min(GATHERED_LEN));
        let mut filled = 0;
        while filled < room.len()
            && let Some(Fragment { block: Some(block), range }) = self.fragments.front_mut()
        {
            let len = range.len().min(room.len() - filled);
            let target = &mut room[filled..filled + len];
            match &*block.state() {
                BlockState::Missing => break,
                BlockState::SpillFailed(reason) => return Err(io::Error::other(reason.clone())),
                BlockState::InMemory(bytes) => target.copy_from_slice(&bytes[range.start..][..len]),
                BlockState::Spilled(bytes) => {
                    if bytes.read_at(target, range.start as u64)? < len {
                        return Err(io::ErrorKind::UnexpectedEof.into());
                    }
                }
            }
            filled += len;
            range.start += len;
            if range.start == range.end {
                self.fragments.pop_front();
            }
        }
        buffer.truncate(filled);
        Ok(SharedBytes::whole(buffer))
    }
}
