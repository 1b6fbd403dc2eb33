//! Reads a file or a stream on its way into an archive, and notices if it changes meanwhile.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use crate::archive::{ContentPart, ContentSource, Ending};
use crate::tree::storage::widen_pipe;
use crate::tree::{Blocking, Status};

/// Is told each length read.
pub(super) type Advance<'a> = &'a dyn Fn(u64);

pub(super) struct FileContent<'a> {
    file: File,
    before: Status,
    /// For a file with holes: where its data lies, and how many of those ranges are done.
    ranges: Option<(Vec<Range<u64>>, usize)>,
    pub(super) position: u64,
    is_at_end: bool,
    pub(super) error: Option<io::Error>,
    advance: Advance<'a>,
}

impl<'a> FileContent<'a> {
    pub(super) fn new(file: File, before: Status, advance: Advance<'a>) -> Self {
        let ranges = (before.allocated_len < before.len).then(|| data_ranges(&file, before.len)).flatten();
        Self {
            file,
            before,
            ranges: ranges.map(|ranges| (ranges, 0)),
            position: 0,
            is_at_end: false,
            error: None,
            advance,
        }
    }

    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<ContentPart> {
        if let Some((ranges, done)) = &mut self.ranges {
            *done += usize::from(ranges.get(*done).is_some_and(|range| range.end == self.position));
            let range = ranges.get(*done).cloned().unwrap_or(self.before.len..self.before.len);
            if range.start > self.position {
                return Ok(ContentPart::Hole(range.start - self.position));
            }
            let len = (range.end - self.position).min(buffer.len() as u64);
            buffer = &mut buffer[..len as usize];
        }
        let read = if self.is_at_end || buffer.is_empty() { 0 } else { self.file.read_at(buffer, self.position)? };
        let end = self.position + read as u64;
        if read == 0 {
            return Ok(ContentPart::End(if self.has_changed()? { Ending::Changed } else { Ending::Whole }));
        }
        // A file that grows could be followed for ever, but those in /proc outrun a size of zero.
        self.is_at_end = end == self.before.len && read < buffer.len()
            || end > self.before.len && Status::of(&self.file)?.len != self.before.len;
        Ok(ContentPart::Data(read))
    }

    fn has_changed(&self) -> io::Result<bool> {
        let (before, now) = (&self.before, Status::of(&self.file)?);
        // A new or removed link changes the inode, but not the content.
        let was_touched = now.changed != before.changed && now.links == before.links;
        Ok(now.len != before.len || now.modified != before.modified || was_touched)
    }
}

impl ContentSource for FileContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        let stretch = retry(|| self.read(buffer)).unwrap_or_else(|error| {
            self.error = Some(error);
            ContentPart::End(Ending::Unreadable)
        });
        let len = match stretch {
            ContentPart::Data(len) => len as u64,
            ContentPart::Hole(len) => len,
            ContentPart::End(_) => 0,
        };
        self.position += len;
        (self.advance)(len);
        stretch
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.before.len)
    }

    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        self.ranges.as_ref().map(|(ranges, _)| &ranges[..])
    }
}

/// `None` if the file has no holes, or its file system cannot tell.
fn data_ranges(file: &File, len: u64) -> Option<Vec<Range<u64>>> {
    let (mut ranges, mut at) = (Vec::new(), 0);
    while at < len {
        let start = match seek(file, SeekFrom::Data(at)) {
            Err(Errno::NXIO) => break,
            start => start.ok()?,
        };
        at = seek(file, SeekFrom::Hole(start)).ok().filter(|&end| end > start && start >= at)?.min(len);
        ranges.extend((start < at).then_some(start..at));
    }
    (ranges.first() != Some(&(0..len))).then_some(ranges)
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

/// Standard input, or another program's output.
pub(crate) struct StreamContent<'a> {
    file: Blocking<File>,
    pub(crate) len: u64,
    pub(crate) error: Option<io::Error>,
    advance: Advance<'a>,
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
