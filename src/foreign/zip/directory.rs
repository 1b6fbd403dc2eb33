//! Finds a zip's central directory, and checks that it accounts for the whole file.
//!
//! The end record is searched for backwards, since a comment or any amount of padding may follow it. In a zip that is
//! cut short, the record that is found may belong to another zip that is stored inside. The checks here catch that.

use std::io::{BufReader, Read, Take};
use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;

use super::record::{CentralRecord, read_range};
use super::{
    CENTRAL_MAGIC, DESCRIPTOR_MAGIC, END_MAGIC, END64_MAGIC, LOCAL_MAGIC, LOCATOR_MAGIC, flag, u16_at, u32_at, u64_at,
};
use crate::archive::{Error, Event};
use crate::container::{Input, Storage, StorageCursor, has_frame};
use crate::foreign::{damaged, split_zip, starts_as_program};

/// The lengths of the end record without its comment, of its zip64 form, and of the locator between the two.
const END_LEN: usize = 22;
const END64_LEN: usize = 56;
const LOCATOR_LEN: usize = 20;
/// A digital signature may close the directory.
const SIGNATURE_MAGIC: &[u8] = b"PK\x05\x05";
/// An end record with the longest comment fits in this many bytes.
const SEARCH_LEN: usize = END_LEN + (1 << 16);
/// So many zeros at the end of a file are passed over to see whether it is a zip with something in front.
const MAX_SNIFFED_PADDING: u64 = 64 << 20;
/// Fewer bytes before a zip have no room for the header of a tar.
const MIN_ENCLOSING_LEN: u64 = 512;

/// Whether a file that starts with `head` has a zip's end record near its end, as a self-extracting archive has.
pub(in crate::foreign) fn ends_as_zip(input: &Input, head: &[u8]) -> Result<bool, Error> {
    let tail = match input.storage() {
        Some(storage) => read_tail(&**storage)?,
        None => head.to_vec(),
    };
    // A squash archive that lost its header may hold a zip, but frames then follow that.
    Ok(memmem::rfind(&tail, END_MAGIC).is_some_and(|end| !has_frame(&tail[end..])))
}

/// Reads the last bytes before the zeros that pad the file.
fn read_tail(storage: &dyn Storage) -> Result<Vec<u8>, Error> {
    let file_len = storage.size().map_err(Error::Read)?;
    let read_before = |end: u64| {
        let start = end.saturating_sub(SEARCH_LEN as u64);
        read_range(storage, start, (end - start) as usize)
    };
    let mut end = file_len;
    loop {
        let tail = read_before(end)?;
        let zeros = tail.iter().rev().take_while(|&&byte| byte == 0).count();
        if zeros == 0 || file_len - end > MAX_SNIFFED_PADDING {
            return Ok(tail);
        }
        end -= zeros as u64;
    }
}

/// The end record, or its zip64 form if there is one.
struct EndOfDirectory {
    offset: u64,
    /// Where the zip ends, with its comment.
    zip_end: u64,
    disk: u32,
    directory_disk: u32,
    count: u64,
    directory_len: u64,
    directory_offset: u64,
    is_zip64: bool,
}

impl EndOfDirectory {
    fn read(storage: &dyn Storage, offset: u64) -> Result<Option<Self>, Error> {
        let Some(end) = Self::parse(&read_range(storage, offset, END_LEN)?, offset) else { return Ok(None) };
        let Some(locator_offset) = offset.checked_sub(LOCATOR_LEN as u64) else { return Ok(Some(end)) };
        let locator = read_range(storage, locator_offset, LOCATOR_LEN)?;
        if locator.starts_with(LOCATOR_MAGIC) {
            // The stated offset is wrong if something was put in front of the zip.
            let offsets = [u64_at(&locator, 8), locator_offset.checked_sub(END64_LEN as u64)];
            for offset in offsets.into_iter().flatten().filter(|&offset| offset < locator_offset) {
                if let Some(end) = end.with_zip64(&read_range(storage, offset, END64_LEN)?, offset) {
                    return Ok(Some(end));
                }
            }
        }
        Ok(Some(end))
    }

    fn parse(bytes: &[u8], offset: u64) -> Option<Self> {
        Some(Self {
            offset,
            zip_end: offset + END_LEN as u64 + u64::from(u16_at(bytes, 20)?),
            disk: u16_at(bytes, 4)?.into(),
            directory_disk: u16_at(bytes, 6)?.into(),
            count: u16_at(bytes, 10)?.into(),
            directory_len: u32_at(bytes, 12)?.into(),
            directory_offset: u32_at(bytes, 16)?.into(),
            is_zip64: false,
        })
    }

    fn with_zip64(&self, bytes: &[u8], offset: u64) -> Option<Self> {
        if !bytes.starts_with(END64_MAGIC) {
            return None;
        }
        Some(Self {
            offset,
            zip_end: self.zip_end,
            disk: u32_at(bytes, 16)?,
            directory_disk: u32_at(bytes, 20)?,
            count: u64_at(bytes, 32)?,
            directory_len: u64_at(bytes, 40)?,
            directory_offset: u64_at(bytes, 48)?,
            is_zip64: true,
        })
    }

    /// Returns where in the file the directory lies, if it is there.
    fn locate_directory(&self, storage: &dyn Storage) -> Result<Option<Range<u64>>, Error> {
        let is_empty = self.count == 0 && self.directory_len == 0;
        // The directory usually ends where this record starts, whatever was put in front of the zip.
        let starts = [self.offset.checked_sub(self.directory_len), Some(self.directory_offset)];
        for start in starts.into_iter().flatten() {
            let is_possible = (self.directory_offset..=self.offset).contains(&start);
            if is_possible && (is_empty || read_range(storage, start, CENTRAL_MAGIC.len())? == CENTRAL_MAGIC) {
                return Ok(Some(start..start.saturating_add(self.directory_len).min(self.offset)));
            }
        }
        Ok(None)
    }
}

pub(super) struct CentralDirectory {
    storage: Arc<dyn Storage>,
    end: EndOfDirectory,
    range: Range<u64>,
    /// The first bytes of the file.
    head: Vec<u8>,
    file_len: u64,
    /// [`Self::check`] finds this out.
    pub(super) has_encrypted_member: bool,
}

impl CentralDirectory {
    pub(super) fn find(storage: Arc<dyn Storage>) -> Result<Self, Error> {
        let file_len = storage.size().map_err(Error::Read)?;
        let head = read_range(&*storage, 0, 8)?;
        if head.starts_with(LOCAL_MAGIC) && u16_at(&head, 6).is_some_and(|bits| bits & flag::ENCRYPTED_DIRECTORY != 0) {
            return Err(Error::Unsupported("it is a zip with an encrypted directory".to_owned()));
        }
        let mut window_end = file_len;
        while window_end > 0 {
            let window_start = window_end.saturating_sub(SEARCH_LEN as u64);
            // Windows overlap, so that a magic number that lies across two is found.
            let window_len = (window_end - window_start) as usize + END_MAGIC.len() - 1;
            let window = read_range(&*storage, window_start, window_len)?;
            for position in memmem::rfind_iter(&window, END_MAGIC) {
                let Some(end) = EndOfDirectory::read(&*storage, window_start + position as u64)? else { continue };
                if end.directory_disk < end.disk && end.zip_end == file_len {
                    return Err(split_zip());
                }
                if let Some(range) = end.locate_directory(&*storage)? {
                    return Self { storage, end, range, head, file_len, has_encrypted_member: false }
                        .refuse_unsupported();
                }
            }
            window_end = window_start;
        }
        if head.starts_with(DESCRIPTOR_MAGIC) {
            return Err(split_zip());
        }
        Err(damaged(file_len, "the zip's directory is missing; it may be cut short"))
    }

    fn refuse_unsupported(self) -> Result<Self, Error> {
        // Some writers count disks from 1, so the first member has to start on another disk too.
        let first = CentralRecord::read(&mut self.reader())?;
        if self.end.disk > 0 && first.is_some_and(|first| u32::from(first.disk) < self.end.disk) {
            return Err(split_zip());
        }
        if self.lacks_first_members() && self.prefix_len().is_multiple_of(1 << 32) {
            return Err(Error::Unsupported("it is a zip of over 4 GiB without zip64 records".to_owned()));
        }
        Ok(self)
    }

    /// The number of bytes in front of the zip, which its offsets do not count.
    pub(super) fn prefix_len(&self) -> u64 {
        self.range.start - self.end.directory_offset
    }

    fn lacks_first_members(&self) -> bool {
        self.prefix_len() > 0 && self.head.starts_with(LOCAL_MAGIC)
    }

    /// Returns the directory's bytes, for [`CentralRecord::read`].
    pub(super) fn reader(&self) -> Take<BufReader<StorageCursor>> {
        BufReader::new(StorageCursor::new(self.storage.clone(), self.range.start))
            .take(self.range.end - self.range.start)
    }

    /// Fails if the directory leaves members out.
    pub(super) fn check(&mut self) -> Result<(), Error> {
        let mut reader = self.reader();
        let mut count = 0;
        let mut offset = self.range.start;
        while let Some(record) = CentralRecord::read(&mut reader)? {
            self.has_encrypted_member |= record.is_encrypted();
            count += 1;
            offset = self.range.end - reader.limit();
        }
        if self.lacks_first_members() {
            return Err(damaged(self.prefix_len(), "the zip has no directory for the entries before this"));
        }
        let next_magic = read_range(&*self.storage, offset, CENTRAL_MAGIC.len())?;
        if next_magic == CENTRAL_MAGIC || offset < self.range.end && next_magic != SIGNATURE_MAGIC {
            return Err(damaged(offset, "a record in the zip's directory is malformed"));
        }
        // Writers without zip64 let a count of over 65,535 wrap around, or stop at the largest value.
        let short_counts = [count % (1 << 16), count.min(u16::MAX.into())];
        let is_counted = count == self.end.count || !self.end.is_zip64 && short_counts.contains(&self.end.count);
        if !is_counted {
            let what = format!("the zip's directory has {count} entries, but its end counts {}", self.end.count);
            return Err(damaged(self.end.offset, what));
        }
        Ok(())
    }

    /// Whether the file holds anything before or after the zip.
    pub(super) fn has_surrounding_bytes(&self) -> bool {
        // The offsets of a self-extracting zip may count the program in front of it.
        let starts_as_zip = self.head.starts_with(LOCAL_MAGIC) || self.head.starts_with(END_MAGIC);
        !starts_as_zip || self.prefix_len() > 0 || self.end.zip_end < self.file_len
    }

    /// Warns of a zip with bytes on both sides. It is most likely a member of a tar that has lost its start.
    pub(super) fn enclosure_warning(&self) -> Option<Event> {
        // A signature may follow a self-extracting zip.
        let is_program = starts_as_program(&self.head);
        let is_enclosed = self.prefix_len() >= MIN_ENCLOSING_LEN && self.end.zip_end < self.file_len && !is_program;
        is_enclosed
            .then(|| Event::Skipped(format!("ignored all around a zip that starts at byte {}", self.prefix_len())))
    }
}
