//! Finds the frame of a block, among those of the archive so far and those of its bases.

use std::collections::HashMap;
use std::sync::Arc;

use super::FetchError;
use crate::archive::Base;
use crate::container::Frame;

/// Names a block of the archive or of one of its bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BlockKey {
    /// 0 for the archive itself, or a place in its list of bases, from 1.
    pub(super) archive: u32,
    pub(super) block: u32,
}

impl BlockKey {
    pub(super) fn own(block: u32) -> Self {
        Self { archive: 0, block }
    }
}

struct OwnBlock {
    decoded_len: u32,
    /// A payload from a pipe can be handed out only once, and then this is `None`.
    frame: Option<Frame>,
}

#[derive(Default)]
pub(super) struct BlockLocator {
    own: HashMap<u32, OwnBlock>,
    /// Oldest first. `None` stands for a base that a salvage has to do without.
    bases: Vec<Option<Arc<Base>>>,
    /// Whether a block may be needed again after the next one has come.
    keeps_all_frames: bool,
    newest: u32,
}

impl BlockLocator {
    pub(super) fn keep_all_frames(&mut self) {
        self.keeps_all_frames = true;
    }

    pub(super) fn set_bases(&mut self, bases: Vec<Option<Arc<Base>>>) {
        self.bases = bases;
    }

    pub(super) fn add(&mut self, frame: Frame) {
        if !self.keeps_all_frames {
            self.own.clear();
        }
        self.newest = frame.header.sequence;
        self.own.insert(self.newest, OwnBlock { decoded_len: frame.header.decoded_len, frame: Some(frame) });
    }

    /// The block that was added last.
    pub(super) fn newest(&self) -> BlockKey {
        BlockKey::own(self.newest)
    }

    /// The length of a block once it is decoded.
    pub(super) fn block_len(&self, key: BlockKey) -> Result<u32, FetchError> {
        let len = match self.base(key)? {
            Some(base) => base.blocks.get(key.block as usize).map(|frame| frame.header.decoded_len),
            None => self.own.get(&key.block).map(|block| block.decoded_len),
        };
        len.ok_or(FetchError::NoSuchRange)
    }

    /// A block's frame, and the base that it lies in.
    pub(super) fn take_frame(&mut self, key: BlockKey) -> Result<(Frame, Option<Arc<Base>>), FetchError> {
        let base = self.base(key)?.cloned();
        let frame = match &base {
            Some(base) => base.blocks.get(key.block as usize).and_then(Frame::try_clone),
            None => self.own.get_mut(&key.block).and_then(OwnBlock::take_frame),
        };
        Ok((frame.ok_or(FetchError::NoSuchRange)?, base))
    }

    /// The base that holds a block, or `None` for a block of the archive itself.
    fn base(&self, key: BlockKey) -> Result<Option<&Arc<Base>>, FetchError> {
        let Some(index) = key.archive.checked_sub(1) else { return Ok(None) };
        match self.bases.get(index as usize) {
            Some(Some(base)) => Ok(Some(base)),
            Some(None) => Err(FetchError::BaseMissing),
            None => Err(FetchError::NoSuchRange),
        }
    }
}

impl OwnBlock {
    fn take_frame(&mut self) -> Option<Frame> {
        self.frame.as_ref()?.try_clone().or_else(|| self.frame.take())
    }
}
