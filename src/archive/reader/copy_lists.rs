//! Loads the copy lists of blocks, and keeps those that were used last.
//!
//! Like the cache of blocks, this one starts small, and grows when it has dropped a list too soon.

use std::collections::HashSet;
use std::sync::Arc;

use super::FetchError;
use super::locator::{BlockKey, BlockLocator};
use crate::archive::Error;
use crate::archive::far::CopyList;
use crate::container::{BufferPool, Fault, Frame, FrameFlags, FrameHeader};

/// The lists that are kept may take this share of the memory limit.
const MEMORY_DIVISOR: u64 = 4;
/// Looking a list up takes time in proportion to this.
const MAX_LISTS: usize = 4096;

pub(super) struct CopyListCache {
    /// The least recently used comes first. `None` stands for a list that is lost.
    lists: Vec<(BlockKey, Option<Arc<CopyList>>)>,
    /// The lists that were dropped for lack of room.
    evicted: HashSet<BlockKey>,
    /// The bytes of lists that are kept besides the newest. It grows up to `max_capacity`.
    capacity: usize,
    max_capacity: usize,
}

impl CopyListCache {
    pub(super) fn new(memory_limit: u64) -> Self {
        let max_capacity = usize::try_from(memory_limit / MEMORY_DIVISOR).unwrap_or(usize::MAX);
        Self { lists: Vec::new(), evicted: HashSet::new(), capacity: 0, max_capacity }
    }

    /// The copy list of a block, or `None` if its data frame is all of its content.
    pub(super) fn get(
        &mut self,
        key: BlockKey,
        locator: &mut BlockLocator,
    ) -> Result<Option<Arc<CopyList>>, FetchError> {
        let data_header = locator.data_header(key)?;
        if !data_header.flags.contains(FrameFlags::LITERALS) {
            return Ok(None);
        }
        if let Some(index) = self.lists.iter().rposition(|&(cached, _)| cached == key) {
            let list = self.lists[index].1.clone();
            self.lists[index..].rotate_left(1);
            return list.map(Some).ok_or(FetchError::AlreadyLost);
        }
        let frame = locator.take_copy_list_frame(key)?.ok_or(FetchError::NoSuchRange)?;
        let loaded = load_copy_list(frame, data_header).map(Arc::new);
        self.insert(key, loaded.as_ref().ok().cloned());
        let base = locator.base(key)?;
        loaded.map(Some).map_err(|error| match base {
            Some(base) => FetchError::Failed(base.name_in(error)),
            None => FetchError::Failed(error),
        })
    }

    pub(super) fn remove(&mut self, key: BlockKey) {
        self.lists.retain(|&(cached, _)| cached != key);
    }

    pub(super) fn clear(&mut self) {
        self.lists.clear();
        self.evicted.clear();
    }

    fn insert(&mut self, key: BlockKey, list: Option<Arc<CopyList>>) {
        if self.evicted.remove(&key) {
            let len = list.as_deref().map_or(0, CopyList::memory);
            self.capacity = self.capacity.saturating_add(2 * len).min(self.max_capacity);
        }
        while self.lists.len() >= MAX_LISTS || self.memory() > self.capacity {
            self.evicted.insert(self.lists.remove(0).0);
        }
        self.lists.push((key, list));
    }

    fn memory(&self) -> usize {
        self.lists.iter().filter_map(|(_, list)| list.as_deref()).map(CopyList::memory).sum()
    }
}

/// Reads the copy list in `frame`, and checks that it goes with the data frame that has `data_header`.
pub(in crate::archive) fn load_copy_list(frame: Frame, data_header: FrameHeader) -> Result<CopyList, Error> {
    let header = frame.header;
    let offset = frame.offset;
    let payload = frame.load(&BufferPool::default())?;
    let list = CopyList::parse(&payload, header.sequence, header.decoded_len)
        .map_err(|error| Fault::Malformed(format!("in a copy list, {error}")).at(offset))?;
    if list.literal_len() != data_header.decoded_len {
        return Err(Fault::malformed("a block's length is not what its copy list says").at(offset).into());
    }
    Ok(list)
}
