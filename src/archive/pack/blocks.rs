//! Fills one block and its records at a time, and submits them for coding when either is full.
//!
//! Files are read straight into the block's spare room, so content is not copied on its way in.

use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::encoder::{BlockJob, FrameEncoder};
use super::{InputLayout, PackOptions};
use crate::archive::records::RecordWriter;
use crate::archive::{BaseName, Error, Extent, Summary};
use crate::bytes::Buffer;
use crate::container::{ArchiveHeader, BufferPool, FrameFlags, PooledBuffer};
use crate::method::ContentDetector;

/// Reads of about this length keep a progress bar moving.
const MAX_READ_LEN: usize = 4 << 20;
/// Records are full at a quarter of a block's length, but within these bounds.
const FULL_RECORDS_LENS: RangeInclusive<usize> = 256 << 10..=4 << 20;

pub(super) struct BlockBuilder<W: Write + Send + 'static> {
    encoder: FrameEncoder<W>,
    detector: ContentDetector,
    pool: BufferPool,
    block_len: usize,
    /// What to allocate at first: a small input should not pay for a whole block.
    first_len: usize,
    block: PooledBuffer,
    records: RecordWriter,
    bases: Vec<BaseName>,
    chunk_lists: Vec<Buffer>,
    /// Where files start in the block, for the detection of their headers.
    file_starts: Vec<usize>,
    is_in_file: bool,
    /// The flags of the next frame.
    flags: FrameFlags,
    /// The number of the block being filled, and the bytes in those before it.
    number: u32,
    start: u64,
    referenced_len: u64,
    backlog: Arc<AtomicU64>,
}

impl<W: Write + Send + 'static> BlockBuilder<W> {
    pub(super) fn new(output: W, header: ArchiveHeader, options: &PackOptions) -> Self {
        let block_len = options.block_len;
        let pool = BufferPool::default();
        let mut flags = FrameFlags::FIRST;
        flags.set(FrameFlags::NAMELESS, options.layout == InputLayout::Stream);
        Self {
            encoder: FrameEncoder::new(output, header, options, pool.clone()),
            detector: ContentDetector::new(&options.method),
            block_len,
            first_len: options
                .expected_len
                .map_or(block_len, |len| len.saturating_add(1).min(block_len as u64) as usize),
            block: pool.take(),
            pool,
            records: RecordWriter::default(),
            bases: Vec::new(),
            chunk_lists: Vec::new(),
            file_starts: Vec::new(),
            is_in_file: false,
            flags,
            number: 0,
            start: 0,
            referenced_len: 0,
            backlog: options.backlog.clone(),
        }
    }

    /// The records of the current block, with room for one more.
    pub(super) fn records(&mut self) -> Result<&mut RecordWriter, Error> {
        if self.records.len() >= (self.block_len / 4).clamp(*FULL_RECORDS_LENS.start(), *FULL_RECORDS_LENS.end()) {
            self.submit_block()?;
        }
        Ok(&mut self.records)
    }

    pub(super) fn set_bases(&mut self, bases: Vec<BaseName>) {
        self.bases = bases;
        self.records.name_bases();
    }

    pub(super) fn begin_file(&mut self) {
        if self.file_starts.last() != Some(&self.block.len()) {
            self.file_starts.push(self.block.len());
        }
        self.is_in_file = true;
    }

    pub(super) fn end_file(&mut self) {
        self.is_in_file = false;
    }

    /// Room, never empty, for the open file's next bytes. Keep them with [`Self::commit`].
    pub(super) fn room(&mut self) -> Result<&mut [u8], Error> {
        if self.block.len() == self.block_len {
            self.submit_block()?;
        }
        let filled = self.block.len();
        let limit = if filled < self.first_len { self.first_len } else { self.block_len };
        let room = self.block.spare(limit - filled);
        let len = room.len().min(MAX_READ_LEN);
        Ok(&mut room[..len])
    }

    pub(super) fn commit(&mut self, len: usize) {
        if len > 0 {
            self.block.commit(len);
            self.backlog.fetch_add(len as u64, Ordering::Relaxed);
            self.records.data(len);
        }
    }

    pub(super) fn write(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        while !bytes.is_empty() {
            let room = self.room()?;
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(&bytes[..len]);
            self.commit(len);
            bytes = &bytes[len..];
        }
        Ok(())
    }

    /// The open file goes on with bytes that are stored already.
    pub(super) fn add_reference(&mut self, extent: Extent, bytes: Option<&[u8]>) -> Result<(), Error> {
        self.referenced_len += u64::from(extent.len);
        self.records()?.copy(extent, bytes);
        Ok(())
    }

    pub(super) fn referenced_len(&self) -> u64 {
        self.referenced_len
    }

    /// The current block's number, and its offset in the content stored so far.
    pub(super) fn current(&self) -> (u32, u64) {
        (self.number, self.start)
    }

    pub(super) fn stored_len(&self) -> u64 {
        self.start + self.block.len() as u64
    }

    pub(super) fn add_chunk_list(&mut self, payload: Buffer) {
        self.chunk_lists.push(payload);
    }

    pub(super) fn finish(mut self) -> Result<(W, Summary), Error> {
        self.flags |= FrameFlags::LAST;
        let job = self.take_job();
        self.encoder.finish(job)
    }

    fn submit_block(&mut self) -> Result<(), Error> {
        let job = self.take_job();
        self.encoder.submit(job)?;
        // Submitting waits until a worker is free, so by now the pool has a buffer to reuse.
        self.block = self.pool.take();
        Ok(())
    }

    fn take_job(&mut self) -> BlockJob {
        let block = std::mem::replace(&mut self.block, BufferPool::default().take());
        let begins_next = self.is_in_file && self.file_starts.last() == Some(&block.len());
        if !self.is_in_file && self.file_starts.last() != Some(&block.len()) {
            self.file_starts.push(block.len());
        }
        let regions = if block.is_empty() { Default::default() } else { self.detector.scan(&block, &self.file_starts) };
        self.file_starts.clear();
        self.file_starts.extend(begins_next.then_some(0));
        self.number += u32::from(!block.is_empty());
        self.start += block.len() as u64;
        let flags = self.flags;
        self.flags -= FrameFlags::FIRST;
        let records = std::mem::take(&mut self.records).finish(block.len(), &self.bases);
        BlockJob { records, block, regions, chunk_lists: std::mem::take(&mut self.chunk_lists), flags }
    }
}
