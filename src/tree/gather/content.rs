//! Reads a file or a stream on its way into an archive.
//!
//! A file's holes are found with `SEEK_DATA` and `SEEK_HOLE`, and are not read. At its end, its status is
//! compared with the one from before the first read, which shows whether it changed meanwhile.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use crate::archive::{ContentPart, ContentSource, Ending};
use crate::tree::input::widen_pipe;
use crate::tree::{Blocking, FileStatus};

/// Is called with the length of each part that was read.
pub(super) type ProgressCallback<'a> = &'a dyn Fn(u64);

pub(super) struct FileContent<'a> {
    file: File,
    /// The file's status before the first read.
    before: FileStatus,
    /// Where the data lies, if the file has holes.
    data_ranges: Option<Vec<Range<u64>>>,
    /// The index in `data_ranges` of the range that is being read, or comes next.
    range_index: usize,
    pub(super) position: u64,
    is_at_end: bool,
    pub(super) error: Option<io::Error>,
    advance: ProgressCallback<'a>,
}

impl<'a> FileContent<'a> {
    pub(super) fn new(file: File, before: FileStatus, advance: ProgressCallback<'a>) -> Self {
        let may_have_holes = before.allocated_len < before.len;
        let data_ranges = if may_have_holes { find_data_ranges(&file, before.len) } else { None };
        Self { file, before, data_ranges, range_index: 0, position: 0, is_at_end: false, error: None, advance }
    }

    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<ContentPart> {
        if let Some(ranges) = &self.data_ranges {
            if ranges.get(self.range_index).is_some_and(|range| range.end == self.position) {
                self.range_index += 1;
            }
            // After the last range, an empty one at the file's end yields any final hole.
            let range = ranges.get(self.range_index).cloned().unwrap_or(self.before.len..self.before.len);
            if range.start > self.position {
                return Ok(ContentPart::Hole(range.start - self.position));
            }
            let len = (range.end - self.position).min(buffer.len() as u64);
            buffer = &mut buffer[..len as usize];
        }
        let read = if self.is_at_end || buffer.is_empty() { 0 } else { self.file.read_at(buffer, self.position)? };
        if read == 0 {
            let ending = if self.has_changed()? { Ending::Changed } else { Ending::Whole };
            return Ok(ContentPart::End(ending));
        }
        let end = self.position + read as u64;
        // A short read that ends at the expected length saves the read that would return nothing.
        let is_complete = end == self.before.len && read < buffer.len();
        // Stop at a file that grows, since it could be followed for ever. Files in /proc hold more than
        // their length of zero too, but that length stays the same, and they are read to their end.
        let has_grown = end > self.before.len && FileStatus::of(&self.file)?.len != self.before.len;
        self.is_at_end = is_complete || has_grown;
        Ok(ContentPart::Data(read))
    }

    fn has_changed(&self) -> io::Result<bool> {
        let before = &self.before;
        let now = FileStatus::of(&self.file)?;
        // A new or removed link changes the inode, but not the content.
        let was_touched = now.changed != before.changed && now.links == before.links;
        Ok(now.len != before.len || now.modified != before.modified || was_touched)
    }
}

impl ContentSource for FileContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        let part = retry_if_interrupted(|| self.read(buffer)).unwrap_or_else(|error| {
            self.error = Some(error);
            ContentPart::End(Ending::Unreadable)
        });
        let len = match part {
            ContentPart::Data(len) => len as u64,
            ContentPart::Hole(len) => len,
            ContentPart::End(_) => 0,
        };
        self.position += len;
        (self.advance)(len);
        part
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.before.len)
    }

    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        self.data_ranges.as_deref()
    }
}

/// Where the data lies in the first `len` bytes. `None` if there are no holes, or the file system cannot tell.
fn find_data_ranges(file: &File, len: u64) -> Option<Vec<Range<u64>>> {
    let mut ranges = Vec::new();
    let mut position = 0;
    while position < len {
        let start = match seek(file, SeekFrom::Data(position)) {
            // Only a hole is left.
            Err(Errno::NXIO) => break,
            start => start.ok()?,
        };
        let end = seek(file, SeekFrom::Hole(start)).ok()?;
        // Answers that do not move forward cannot be trusted, and would loop for ever.
        if start < position || end <= start {
            return None;
        }
        position = end.min(len);
        if start < position {
            ranges.push(start..position);
        }
    }
    let has_holes = ranges.first() != Some(&(0..len));
    has_holes.then_some(ranges)
}

fn retry_if_interrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

/// The content of a file that was read ahead, whole and unchanged.
pub(super) struct LoadedContent<'a> {
    bytes: &'a [u8],
    position: usize,
    advance: ProgressCallback<'a>,
}

impl<'a> LoadedContent<'a> {
    pub(super) fn new(bytes: &'a [u8], advance: ProgressCallback<'a>) -> Self {
        Self { bytes, position: 0, advance }
    }
}

impl ContentSource for LoadedContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        let rest = &self.bytes[self.position..];
        if rest.is_empty() {
            return ContentPart::End(Ending::Whole);
        }
        let len = rest.len().min(buffer.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        self.position += len;
        (self.advance)(len as u64);
        ContentPart::Data(len)
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.bytes.len() as u64)
    }
}

/// The content of standard input, or of another program's output.
pub(crate) struct StreamContent<'a> {
    file: Blocking<File>,
    pub(crate) len: u64,
    pub(crate) error: Option<io::Error>,
    advance: ProgressCallback<'a>,
}

impl<'a> StreamContent<'a> {
    pub(crate) fn new(file: File, advance: &'a dyn Fn(u64)) -> Self {
        widen_pipe(&file);
        Self { file: Blocking(file), len: 0, error: None, advance }
    }
}

impl ContentSource for StreamContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        match self.file.read(buffer) {
            Ok(0) => ContentPart::End(Ending::Whole),
            Ok(len) => {
                self.len += len as u64;
                (self.advance)(len as u64);
                ContentPart::Data(len)
            }
            Err(error) => {
                self.error = Some(error);
                ContentPart::End(Ending::Unreadable)
            }
        }
    }

    fn expected_len(&self) -> Option<u64> {
        None
    }
}
