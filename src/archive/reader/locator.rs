//! Finds the frames of a block, among those of the archive so far and those of its bases.
//!
//! Of the archive's own blocks, it remembers those that can still be asked for: the newest, those in
//! the window before it, or all of them if the archive has references.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;

use super::FetchError;
use super::decoder::peek_outline;
use super::spool::BlockSpool;
use crate::archive::Base;
use crate::archive::far::{CopySource, MAX_WINDOW_BLOCKS, WindowLen};
use crate::codec::Release;
use crate::container::{Frame, FrameHeader, Payload, checksum_matches};
use crate::method::Chain;

/// Names a block of the archive or of one of its bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BlockKey {
    /// 0 for the archive itself, or from 1 the number of a file that holds bytes of its bases.
    pub(super) archive: u32,
    pub(super) block: u32,
}

impl BlockKey {
    pub(super) fn own(block: u32) -> Self {
        Self { archive: 0, block }
    }
}

/// The frames that hold one block.
pub(in crate::archive) struct BlockFrames {
    pub(in crate::archive) copy_list: Option<Frame>,
    pub(in crate::archive) data: Frame,
}

impl BlockFrames {
    pub(in crate::archive) fn number(&self) -> u32 {
        self.data.header.sequence
    }

    /// The length of the block's content, which is more than its data frame holds if it has copies.
    pub(in crate::archive) fn content_len(&self) -> u32 {
        self.copy_list.as_ref().unwrap_or(&self.data).header.decoded_len
    }

    /// The bytes that the block takes in the archive.
    pub(in crate::archive) fn stored_len(&self) -> u64 {
        self.copy_list.iter().chain([&self.data]).map(|frame| frame.header.frame_len()).sum()
    }

    /// The chain of each of the block's parts, and the bytes that it codes. There is none if the outline is unreadable.
    pub(in crate::archive) fn chains(&self) -> Vec<(Chain, usize)> {
        match peek_outline(&self.data) {
            Some(outline) => outline.chains().collect(),
            None if self.data.header.is_coded() => Vec::new(),
            None => vec![(Chain::default(), self.data.header.decoded_len as usize)],
        }
    }

    /// The oldest release that reads the block.
    pub(in crate::archive) fn oldest_reader(&self) -> Release {
        match peek_outline(&self.data) {
            _ if self.copy_list.is_some() => Release::V1_1,
            Some(outline) => outline.chains().map(|(chain, _)| chain.oldest_reader()).max().unwrap_or(Release::V1_0),
            None if self.data.header.is_coded() => Release::CURRENT,
            None => Release::V1_0,
        }
    }
}

/// A payload from a pipe can be handed out only once. Its frame is `None` after that.
struct OwnBlock {
    data_header: FrameHeader,
    data: Option<Frame>,
    copy_list: Option<Frame>,
}

#[derive(Default)]
pub(super) struct BlockLocator {
    own: HashMap<u32, OwnBlock>,
    /// The number and the literals' length of each block in the window, and last of the newest block.
    recent: VecDeque<(u32, u32)>,
    window_len: u64,
    keeps_all_frames: bool,
    /// The files that hold bytes of the bases.
    bases: Vec<Arc<Base>>,
}

impl BlockLocator {
    pub(super) fn keep_all_frames(&mut self) {
        self.keeps_all_frames = true;
    }

    pub(super) fn set_window(&mut self, window: WindowLen) {
        self.window_len = window.bytes();
    }

    pub(super) fn clear_bases(&mut self) {
        self.bases.clear();
    }

    pub(super) fn add_base(&mut self, base: Arc<Base>) {
        self.bases.push(base);
    }

    /// Adds the newest block. Returns the blocks that can no longer be asked for.
    pub(super) fn add(&mut self, BlockFrames { copy_list, data }: BlockFrames) -> Vec<BlockKey> {
        let previous = self.newest().block;
        if !self.keeps_all_frames
            && let Some(block) = self.own.get_mut(&previous)
        {
            // From now on, copies can ask only for that block's literals.
            block.copy_list = None;
        }
        let mut expired = Vec::new();
        let mut kept_len: u64 = self.recent.iter().map(|&(_, len)| u64::from(len)).sum();
        while let Some(&(oldest, len)) = self.recent.front() {
            kept_len -= u64::from(len);
            if kept_len < self.window_len && self.recent.len() <= MAX_WINDOW_BLOCKS {
                break;
            }
            self.recent.pop_front();
            if !self.keeps_all_frames {
                self.own.remove(&oldest);
                expired.push(BlockKey::own(oldest));
            }
        }
        let data_header = data.header;
        self.recent.push_back((data_header.sequence, data_header.decoded_len));
        self.own.insert(data_header.sequence, OwnBlock { data_header, data: Some(data), copy_list });
        expired
    }

    /// The block that was added last.
    pub(super) fn newest(&self) -> BlockKey {
        BlockKey::own(self.recent.back().map_or(0, |&(block, _)| block))
    }

    pub(super) fn data_header(&self, key: BlockKey) -> Result<FrameHeader, FetchError> {
        let header = match self.base(key)? {
            Some(base) => find_block(base, key.block).map(|frames| frames.data.header),
            None => self.own.get(&key.block).map(|block| block.data_header),
        };
        header.ok_or(FetchError::NoSuchRange)
    }

    /// Whether `archive` has the very block that a copy list describes. After damage it may have none
    /// under that number, or one of another archive in the same file.
    pub(super) fn holds(&self, archive: u32, source: CopySource) -> bool {
        self.data_header(BlockKey { archive, block: source.block }).is_ok_and(|header| {
            header.decoded_len == source.literal_len && checksum_matches(header.decoded_crc, source.literal_crc)
        })
    }

    /// A block's data frame, and the base that it lies in.
    pub(super) fn take_data_frame(&mut self, key: BlockKey) -> Result<(Frame, Option<Arc<Base>>), FetchError> {
        let base = self.base(key)?.cloned();
        let frame = match &base {
            Some(base) => find_block(base, key.block).and_then(|frames| frames.data.try_clone()),
            None => self.own.get_mut(&key.block).and_then(|block| clone_or_take(&mut block.data)),
        };
        Ok((frame.ok_or(FetchError::NoSuchRange)?, base))
    }

    /// The frame of a block's copy list, if that is at hand.
    pub(super) fn take_copy_list_frame(&mut self, key: BlockKey) -> Result<Option<Frame>, FetchError> {
        Ok(match self.base(key)? {
            Some(base) => find_block(base, key.block).and_then(|frames| frames.copy_list.as_ref()?.try_clone()),
            None => self.own.get_mut(&key.block).and_then(|block| clone_or_take(&mut block.copy_list)),
        })
    }

    /// The base that holds a block, or `None` for a block of the archive itself.
    pub(super) fn base(&self, key: BlockKey) -> Result<Option<&Arc<Base>>, FetchError> {
        let Some(index) = key.archive.checked_sub(1) else { return Ok(None) };
        self.bases.get(index as usize).map(Some).ok_or(FetchError::NoSuchRange)
    }

    /// The bytes of data frames in the window that came from a pipe and are still in memory.
    pub(super) fn held_len(&self) -> u64 {
        let frames = self.window_blocks().filter_map(|block| self.own.get(&block)?.data.as_ref());
        let held = frames.filter(|frame| matches!(frame.payload, Payload::InMemory(_)));
        held.map(|frame| u64::from(frame.header.stored_len)).sum()
    }

    /// Moves the frames that [`Self::held_len`] counts to `spool`.
    pub(super) fn spool_held_frames(&mut self, spool: &Arc<BlockSpool>) -> io::Result<()> {
        for number in self.window_blocks().collect::<Vec<_>>() {
            let Some(block) = self.own.get_mut(&number) else { continue };
            if let Some(frame) = &mut block.data
                && let Payload::InMemory(bytes) = &frame.payload
            {
                frame.payload = Payload::InStorage(Arc::new(spool.store(bytes)?), 0);
            }
        }
        Ok(())
    }

    /// The blocks in the window, without the newest.
    fn window_blocks(&self) -> impl Iterator<Item = u32> {
        self.recent.iter().rev().skip(1).map(|&(block, _)| block)
    }
}

/// An encrypted base keeps its identity when it loses blocks, so a block's position in the list is not its number.
fn find_block(base: &Base, number: u32) -> Option<&BlockFrames> {
    let index = base.blocks.binary_search_by_key(&number, BlockFrames::number).ok()?;
    base.blocks.get(index)
}

fn clone_or_take(frame: &mut Option<Frame>) -> Option<Frame> {
    frame.as_ref()?.try_clone().or_else(|| frame.take())
}
