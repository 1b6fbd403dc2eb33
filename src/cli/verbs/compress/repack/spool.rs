//! Holds the content of files back: one whose length a tar needs first, or one that a hard link will need a copy of.
//!
//! The first megabytes stay in memory, so a temporary file is made only for more. Holes take no room.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::content::StreamedContent;
use super::source::Item;
use crate::archive::{ContentPart, ContentSource, Ending, FileShape};
use crate::container::{MakeSpool, Storage};

/// A file in a [`ContentSpool`].
#[derive(Clone)]
pub(super) struct HeldFile {
    /// Where its data starts in the spool.
    start: u64,
    pub(super) shape: FileShape,
}

pub(super) struct ContentSpool {
    memory: Vec<u8>,
    max_memory_len: usize,
    /// The bytes after those in memory.
    overflow: Option<Arc<dyn Storage>>,
    make_overflow: MakeSpool,
    len: u64,
}

impl ContentSpool {
    pub(super) fn new(max_memory_len: usize, make_overflow: MakeSpool) -> Self {
        Self { memory: Vec::new(), max_memory_len, overflow: None, make_overflow, len: 0 }
    }

    /// Forgets all files.
    pub(super) fn clear(&mut self) {
        self.memory.clear();
        self.overflow = None;
        self.len = 0;
    }

    /// Takes all of `content`. The caller fills in how that ended.
    pub(super) fn hold(&mut self, content: &mut StreamedContent) -> io::Result<HeldFile> {
        let mut file = HeldFile { start: self.len, shape: FileShape::dense(0) };
        while let Some(item) = content.next_item() {
            match item {
                Item::Data(piece) => {
                    self.append(&piece)?;
                    file.shape.add_data(piece.len() as u64);
                }
                Item::Hole(len) => file.shape.add_hole(len),
                Item::Begin(..) | Item::End(_) => {}
            }
        }
        Ok(file)
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (fitting, rest) = bytes.split_at(bytes.len().min(self.max_memory_len - self.memory.len()));
        self.memory.extend_from_slice(fitting);
        self.len += fitting.len() as u64;
        if !rest.is_empty() {
            let overflow = self.overflow.take().map_or_else(self.make_overflow, Ok)?;
            self.overflow.insert(overflow).write_at(rest, self.len - self.memory.len() as u64)?;
            self.len += rest.len() as u64;
        }
        Ok(())
    }

    /// Reads at least one byte into `buffer`, which is not empty.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = match (offset.checked_sub(self.memory.len() as u64), &self.overflow) {
            (None, _) => io::Read::read(&mut &self.memory[offset as usize..], buffer)?,
            (Some(offset), Some(overflow)) => overflow.read_at(buffer, offset)?,
            (Some(_), None) => 0,
        };
        if len == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(len) }
    }

    pub(super) fn content_of<'a>(&'a self, file: &'a HeldFile) -> HeldContent<'a> {
        let ranges = file.shape.ranges();
        HeldContent { spool: self, shape: &file.shape, ranges, position: 0, spool_offset: file.start, error: None }
    }
}

pub(super) struct HeldContent<'a> {
    spool: &'a ContentSpool,
    shape: &'a FileShape,
    /// The ranges of data that have not been read to their end.
    ranges: &'a [Range<u64>],
    position: u64,
    spool_offset: u64,
    pub(super) error: Option<io::Error>,
}

impl ContentSource for HeldContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        let next_data = self.ranges.first().map_or(self.shape.len, |range| range.start);
        if self.position < next_data {
            let hole_len = next_data - self.position;
            self.position = next_data;
            return ContentPart::Hole(hole_len);
        }
        let Some((range, later)) = self.ranges.split_first() else { return ContentPart::End(self.shape.ending) };
        let room = (range.end - self.position).min(buffer.len() as u64) as usize;
        match self.spool.read_at(&mut buffer[..room], self.spool_offset) {
            Ok(len) => {
                self.position += len as u64;
                self.spool_offset += len as u64;
                if self.position == range.end {
                    self.ranges = later;
                }
                ContentPart::Data(len)
            }
            Err(error) => {
                self.error = Some(error);
                ContentPart::End(Ending::Damaged)
            }
        }
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.shape.len)
    }

    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        self.shape.ranges_if_sparse()
    }
}
