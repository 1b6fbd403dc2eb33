//! The blocks that an archive's files can draw on: its own so far, and those of its bases.

use std::collections::HashMap;
use std::sync::Arc;

use super::cache::{BlockKey, Cache};
use super::decoder::peek_outline;
use super::plan::Load;
use crate::archive::{Base, Error, Extent};
use crate::container::{BufferPool, Frame, FrameFlags, Payload};

/// A listing checks the only block of an archive if it is no longer than this.
const CHEAP_LEN: u32 = 64 << 10;

struct Own {
    decoded_len: u32,
    /// `None` once a payload from a pipe has been handed out.
    frame: Option<Frame>,
}

pub(super) struct Shelf {
    own: HashMap<u32, Own>,
    /// For each block, where each run ends and its method.
    methods: HashMap<u32, Vec<(u32, Arc<str>)>>,
    /// `None` for one that a salvage has to do without.
    bases: Vec<Option<Arc<Base>>>,
    cache: Cache,
    /// Whether a block may be needed again after the next one has come.
    keeps_blocks: bool,
    has_seen_reference: bool,
    newest: u32,
}

impl Shelf {
    pub(super) fn new(memory_limit: u64) -> Self {
        Self {
            own: HashMap::new(),
            methods: HashMap::new(),
            bases: Vec::new(),
            cache: Cache::new(memory_limit / 4),
            keeps_blocks: false,
            has_seen_reference: false,
            newest: 0,
        }
    }

    /// Forgets the last archive, and returns the blocks that the reader can drop.
    pub(super) fn start_archive(&mut self, keeps_blocks: bool) -> Vec<BlockKey> {
        self.own.clear();
        self.methods.clear();
        self.bases.clear();
        (self.keeps_blocks, self.has_seen_reference) = (keeps_blocks, false);
        self.cache.clear()
    }

    pub(super) fn keep_blocks(&mut self) {
        self.keeps_blocks = true;
    }

    /// Returns the blocks that the reader can drop.
    pub(super) fn set_bases(&mut self, bases: Vec<Option<Arc<Base>>>) -> Vec<BlockKey> {
        self.bases = bases;
        self.cache.clear()
    }

    pub(super) fn lacks_base(&self, extent: Extent) -> bool {
        extent.archive > 0 && matches!(self.bases.get(extent.archive as usize - 1), Some(None))
    }

    pub(super) fn add(&mut self, frame: Frame) {
        if !self.keeps_blocks {
            self.own.clear();
        }
        self.newest = frame.header.sequence;
        // After a gap, the number may be that of a block of an earlier archive.
        self.cache.forget(BlockKey { archive: 0, block: self.newest });
        self.own.insert(self.newest, Own { decoded_len: frame.header.decoded_len, frame: Some(frame) });
    }

    /// Makes `extent` readable. Returns the blocks to drop and the one to load, if any; `None` if
    /// there is no such extent.
    pub(super) fn fetch(&mut self, extent: Extent) -> Option<(Vec<BlockKey>, Option<Load>)> {
        let key = BlockKey { archive: extent.archive, block: extent.block };
        let base = match extent.archive {
            0 => None,
            number => Some(self.bases.get(number as usize - 1)?.as_ref()?),
        };
        let len = match base {
            Some(base) => base.blocks.get(extent.block as usize)?.header.decoded_len,
            None => self.own.get(&extent.block)?.decoded_len,
        };
        if extent.offset + extent.len > len {
            return None;
        }
        self.has_seen_reference |= key != BlockKey { archive: 0, block: self.newest };
        if self.cache.touch(key) {
            return Some((Vec::new(), None));
        }
        let frame = match base {
            Some(base) => base.blocks[extent.block as usize].try_clone()?,
            None => {
                let frame = &mut self.own.get_mut(&extent.block)?.frame;
                frame.as_ref()?.try_clone().or_else(|| frame.take())?
            }
        };
        let evicted = if self.has_seen_reference {
            self.cache.admit(key, len.into())
        } else {
            self.cache.replace_all(key, len.into())
        };
        Some((evicted, Some(Load { key, frame, base: base.cloned() })))
    }

    /// Checks a block that will not be decoded, if that costs next to nothing.
    pub(super) fn check_if_cheap(&self, frame: Frame) -> Result<(), Error> {
        let header = frame.header;
        let is_only_block = header.sequence == 0 && header.flags.contains(FrameFlags::LAST);
        if matches!(frame.payload, Payload::InMemory(_)) || is_only_block && header.stored_len <= CHEAP_LEN {
            frame.load(&BufferPool::default())?;
        }
        Ok(())
    }

    pub(super) fn note_methods(&mut self, frame: &Frame) -> &Self {
        if !self.keeps_blocks {
            self.methods.clear();
        }
        let runs = match peek_outline(frame) {
            Some(outline) => {
                let names: Vec<Arc<str>> = outline.chains().map(|(chain, _)| chain.to_string().into()).collect();
                let ends = outline.runs().scan(0, |end, (len, part)| {
                    *end += len as u32;
                    Some((*end, names[part].clone()))
                });
                ends.collect()
            }
            None => vec![(u32::MAX, if frame.header.is_coded() { "unknown" } else { "store" }.into())],
        };
        self.methods.insert(frame.header.sequence, runs);
        self
    }

    /// The methods that code `extent`.
    pub(super) fn methods(&self, extent: Extent) -> Vec<Arc<str>> {
        let Some(runs) = self.methods.get(&extent.block).filter(|_| extent.archive == 0) else {
            return vec!["base".into()];
        };
        let run_at = |offset: u32| runs.partition_point(|&(end, _)| end <= offset);
        let (first, last) = (run_at(extent.offset), run_at(extent.offset + extent.len.saturating_sub(1)));
        runs.iter().take(last + 1).skip(first).map(|(_, method)| method.clone()).collect()
    }
}
