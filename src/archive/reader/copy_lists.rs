//! Loads the copy lists of blocks, and keeps those that were used last.

use std::sync::Arc;

use super::FetchError;
use super::locator::{BlockKey, BlockLocator};
use crate::archive::Error;
use crate::archive::far::CopyList;
use crate::container::{BufferPool, Fault, Frame, FrameFlags, FrameHeader};

/// The lists that are kept may take this share of the memory limit, and no more than these bounds.
const MEMORY_DIVISOR: u64 = 16;
const MAX_MEMORY: u64 = 32 << 20;
const MAX_LISTS: usize = 256;
/// No list with the most copies and sources that are allowed is longer than this.
const MAX_PAYLOAD_LEN: u32 = 16 << 20;

pub(super) struct CopyListCache {
    /// The least recently used comes first. `None` stands for a list that is lost.
    lists: Vec<(BlockKey, Option<Arc<CopyList>>)>,
    max_memory: usize,
}

impl CopyListCache {
    pub(super) fn new(memory_limit: u64) -> Self {
        Self { lists: Vec::new(), max_memory: (memory_limit / MEMORY_DIVISOR).min(MAX_MEMORY) as usize }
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
    }

    fn insert(&mut self, key: BlockKey, list: Option<Arc<CopyList>>) {
        while self.lists.len() >= MAX_LISTS || self.memory() > self.max_memory {
            self.lists.remove(0);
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
    if header.stored_len > MAX_PAYLOAD_LEN {
        return Err(Fault::malformed("a copy list is too long").at(offset).into());
    }
    let payload = frame.load(&BufferPool::default())?;
    let list = CopyList::parse(&payload, header.sequence, header.decoded_len)
        .map_err(|error| Fault::Malformed(format!("in a copy list, {error}")).at(offset))?;
    if list.literal_len() != data_header.decoded_len {
        return Err(Fault::malformed("a block's length is not what its copy list says").at(offset).into());
    }
    Ok(list)
}
