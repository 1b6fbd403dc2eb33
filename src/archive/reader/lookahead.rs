//! Looks ahead in an archive that can be read twice, to learn which blocks later ones copy from.
//!
//! Without this, a reader has to keep every block for as long as the window reaches it. Fresh memory
//! costs a sixth of the time of an extraction, and most blocks are not needed for that long. The answers
//! are only hints: a block that is dropped too soon is decoded again.

use std::collections::{HashMap, VecDeque};

use crate::archive::far::{CopyList, MAX_WINDOW_BLOCKS, WindowLen};
use crate::container::{BufferPool, ContainerEvent, Frame, FrameKind, FrameSource};

pub(in crate::archive) struct CopyLookahead {
    /// `None` once the input's first archive has ended.
    frames: Option<Box<dyn FrameSource>>,
    /// The number and the literals' length of each block that has been seen, from the reader's newest on.
    blocks_ahead: VecDeque<(u32, u32)>,
    /// For each block that is copied from, the last block so far that does so.
    last_uses: HashMap<u32, u32>,
}

impl CopyLookahead {
    /// `frames` is at the start of the archive.
    pub(in crate::archive) fn new(frames: Box<dyn FrameSource>) -> Self {
        Self { frames: Some(frames), blocks_ahead: VecDeque::new(), last_uses: HashMap::new() }
    }

    /// Reads on until no block before `newest` can have a further use. Returns `false` if that fails.
    pub(in crate::archive) fn advance(&mut self, newest: u32, window: WindowLen) -> bool {
        self.last_uses.retain(|_, last_use| *last_use >= newest);
        self.blocks_ahead.retain(|&(block, _)| block >= newest);
        let mut len_ahead: u64 = self.blocks_ahead.iter().map(|&(_, len)| u64::from(len)).sum();
        while len_ahead < window.bytes()
            && self.blocks_ahead.len() <= MAX_WINDOW_BLOCKS
            && let Some(frames) = &mut self.frames
        {
            match frames.next_item() {
                Ok(Some(ContainerEvent::Frame(frame))) if frame.header.kind == FrameKind::DATA => {
                    len_ahead += u64::from(frame.header.decoded_len);
                    self.blocks_ahead.push_back((frame.header.sequence, frame.header.decoded_len));
                }
                Ok(Some(ContainerEvent::Frame(frame))) if frame.header.kind == FrameKind::COPIES => {
                    self.note_sources(frame);
                }
                Ok(Some(ContainerEvent::End) | None) => self.frames = None,
                Ok(Some(_)) => {}
                Err(_) => return false,
            }
        }
        true
    }

    /// Whether the newest block or a later one copies from `block`.
    pub(in crate::archive) fn is_needed(&self, block: u32) -> bool {
        self.last_uses.contains_key(&block)
    }

    /// A damaged list is passed over, since the reader will not be able to follow it either.
    fn note_sources(&mut self, copy_list: Frame) {
        let block = copy_list.header.sequence;
        let Ok(payload) = copy_list.load(&BufferPool::default()) else { return };
        for source in CopyList::parse_sources(&payload, block).unwrap_or_default() {
            self.last_uses.insert(source.block, block);
        }
    }
}
