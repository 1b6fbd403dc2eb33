//! The index: a second copy of the archive, without the payloads of its blocks.
//!
//! It lists the entries without a seek for each block, and stands in for headers and entries that
//! damage took. It is written in pages, so that the writer's memory stays bounded.

use std::collections::VecDeque;
use std::sync::Arc;

use super::chain::Chain;
use super::end::{END_FRAME_LEN, End};
use super::{
    ArchiveHeader, BufferPool, Error, Fault, Frame, FrameHeader, FrameKind, FrameSource, Item, Payload, Storage,
};
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

const FULL_PAGE_LEN: usize = 4 << 20;
/// A page holds less than that and one frame of entries.
const MAX_PAGE_LEN: u32 = 64 << 20;
/// Tapes and `dd` pad to their block size; past this much, the frames are walked instead.
const MAX_PADDING: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct PageBuilder {
    rows: Buffer,
    covered: u64,
}

impl PageBuilder {
    pub(super) fn add(&mut self, offset: u64, header: &FrameHeader, stored: &[u8]) {
        put_varint(&mut self.rows, offset - self.covered);
        self.covered = offset + header.frame_len();
        self.rows.extend_from_slice(&header.fields());
        if header.kind == FrameKind::ENTRIES {
            self.rows.extend_from_slice(stored);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.rows.len() >= FULL_PAGE_LEN
    }

    pub(super) fn finish(self, offset: u64, previous: Option<u64>) -> Buffer {
        let mut page = Buffer::new();
        put_varint(&mut page, offset);
        put_varint(&mut page, previous.unwrap_or(0));
        page.extend_from_slice(&self.rows);
        page
    }
}

/// A page as read. Its offsets count from the start of the input.
pub(super) struct Page {
    archive_start: u64,
    previous: Option<u64>,
    pub(super) frames: Vec<Frame>,
}

impl Page {
    pub(super) fn read(storage: &Arc<dyn Storage>, offset: u64) -> Result<Self, Error> {
        let frame = Frame::read(storage, offset)?;
        let malformed = || Fault::malformed("the index is malformed").at(offset);
        if frame.header.kind != FrameKind::INDEX || frame.header.stored_len > MAX_PAGE_LEN {
            return Err(malformed().into());
        }
        let payload = frame.load(&BufferPool::default())?;
        let page = Self::parse(&payload, storage, offset).map_err(|_| malformed())?;
        page.frames.iter().try_for_each(|frame| frame.header.validate(frame.offset))?;
        Ok(page)
    }

    fn parse(payload: &[u8], storage: &Arc<dyn Storage>, page_offset: u64) -> Result<Self, DecodeError> {
        const BAD_OFFSET: DecodeError = DecodeError::Invalid("offset");
        let mut cursor = Cursor::new(payload);
        let archive_start = page_offset.checked_sub(cursor.varint()?).ok_or(BAD_OFFSET)?;
        let before_page =
            |from: u64, step: u64| from.checked_add(step).filter(|&at| at < page_offset).ok_or(BAD_OFFSET);
        let previous = Some(before_page(archive_start, cursor.varint()?)?).filter(|&at| at > archive_start);
        let (mut frames, mut covered) = (Vec::new(), archive_start);
        while !cursor.is_empty() {
            let offset = before_page(covered, cursor.varint()?)?;
            let mut frame = Frame::stored(FrameHeader::from_fields(&cursor.array()?), storage, offset);
            if frame.header.kind == FrameKind::ENTRIES {
                let mut copy = BufferPool::default().take();
                copy.extend_from_slice(cursor.take(frame.header.stored_len as usize)?);
                frame.payload = Payload::Held(copy);
            }
            covered = offset + frame.header.frame_len();
            frames.push(frame);
        }
        Ok(Self { archive_start, previous, frames })
    }
}

enum Pending {
    Start(ArchiveHeader),
    Page(u64),
    Frame(Frame),
    End(FrameHeader, u64),
}

/// Goes through archives by their indexes, reading no block unless asked to.
pub(crate) struct IndexedReader {
    storage: Arc<dyn Storage>,
    pending: VecDeque<Pending>,
    chain: Chain,
}

impl IndexedReader {
    /// `None` unless `storage` is wholly archives with intact indexes. The frames then have to be
    /// walked, which also finds out what is wrong.
    pub(crate) fn open(storage: &Arc<dyn Storage>) -> Option<Self> {
        let mut pending = VecDeque::new();
        let mut limit = storage.size().ok().filter(|&size| size > 0)?;
        while limit > 0 {
            let (end_offset, end_header, end) = find_end(&**storage, limit)?;
            let start = end_offset.checked_sub(end.offset).filter(|_| end.index_distance > 0)?;
            pending.push_front(Pending::End(end_header, end_offset));
            let mut next = Some(end_offset.checked_sub(end.index_distance.into())?);
            while let Some(offset) = next {
                next = Page::read(storage, offset).ok().filter(|page| page.archive_start == start)?.previous;
                pending.push_front(Pending::Page(offset));
            }
            pending.push_front(Pending::Start(ArchiveHeader::read(&**storage, start).ok()?));
            limit = start;
        }
        Some(Self { storage: storage.clone(), pending, chain: Chain::new(ArchiveHeader::default()) })
    }
}

/// The end frame that only zeros separate from `limit`.
fn find_end(storage: &dyn Storage, limit: u64) -> Option<(u64, FrameHeader, End)> {
    [END_FRAME_LEN as u64, MAX_PADDING].into_iter().find_map(|reach| {
        let from = limit.saturating_sub(reach);
        let mut tail = vec![0; (limit - from) as usize];
        storage.read_at(&mut tail, from).ok()?;
        // The frame itself may end in zeros.
        let last = tail.iter().rposition(|&byte| byte != 0)?;
        ((last + 1).saturating_sub(END_FRAME_LEN)..last)
            .find_map(|at| End::parse_frame(&tail[at..]).map(|(header, end)| (from + at as u64, header, end)))
    })
}

impl FrameSource for IndexedReader {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        while let Some(pending) = self.pending.pop_front() {
            match pending {
                Pending::Start(header) => {
                    self.chain = Chain::new(header);
                    return Ok(Some(Item::Start(header)));
                }
                Pending::Page(offset) => {
                    let frames = Page::read(&self.storage, offset)?.frames;
                    frames.into_iter().rev().for_each(|frame| self.pending.push_front(Pending::Frame(frame)));
                }
                Pending::Frame(frame) => {
                    if !frame.header.kind.may_skip() {
                        self.chain.follow(frame.header).map_err(|fault| fault.at(frame.offset))?;
                    }
                    return Ok(Some(Item::Frame(frame)));
                }
                Pending::End(header, offset) => {
                    self.chain.follow(header).map_err(|fault| fault.at(offset))?;
                    return Ok(Some(Item::End));
                }
            }
        }
        Ok(None)
    }
}
