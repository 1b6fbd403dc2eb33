//! Compares the content of one entry with a file on the disk, part by part as it is decoded.
//!
//! After the first difference nothing more is read, but the entry's length is still counted, so that
//! the report can tell a different size from different content.

use std::fs::File;
use std::io;

use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use crate::bytes::Buffer;
use crate::container::Storage;

/// How much is read at a time where the archive has a hole and the disk has data.
const ZERO_CHECK_LEN: u64 = 1 << 20;

pub(super) struct ContentComparison {
    file: File,
    disk_len: u64,
    /// The bytes of the entry so far.
    entry_len: u64,
    is_same: bool,
}

impl ContentComparison {
    pub(super) fn new(file: File, disk_len: u64) -> Self {
        Self { file, disk_len, entry_len: 0, is_same: true }
    }

    pub(super) fn data(&mut self, bytes: &[u8], buffer: &mut Buffer) -> io::Result<()> {
        if self.is_same {
            let on_disk = buffer.reset(bytes.len());
            let read = self.file.read_at(on_disk, self.entry_len)?;
            self.is_same = read == bytes.len() && on_disk == bytes;
        }
        self.entry_len = self.entry_len.saturating_add(bytes.len() as u64);
        Ok(())
    }

    pub(super) fn hole(&mut self, len: u64, buffer: &mut Buffer) -> io::Result<()> {
        let end = self.entry_len.saturating_add(len);
        if self.is_same {
            self.is_same = self.is_zero_until(end, buffer)?;
        }
        self.entry_len = end;
        Ok(())
    }

    /// Whether the file has only holes and zeros from the current position to `end`.
    fn is_zero_until(&self, end: u64, buffer: &mut Buffer) -> io::Result<bool> {
        let mut position = self.entry_len;
        loop {
            position = match seek(&self.file, SeekFrom::Data(position)) {
                Ok(data_start) => data_start,
                // Only a hole is left.
                Err(Errno::NXIO) => end,
                // The file system cannot find holes, so read everything.
                Err(_) => position,
            };
            let on_disk = buffer.reset(end.saturating_sub(position).min(ZERO_CHECK_LEN) as usize);
            let read = self.file.read_at(on_disk, position)?;
            if read == 0 {
                return Ok(true);
            }
            if on_disk[..read].iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
            position += read as u64;
        }
    }

    /// Names what differs, once all of the entry has been passed in.
    pub(super) fn difference(&self) -> Option<&'static str> {
        if self.disk_len != self.entry_len {
            Some("size")
        } else if !self.is_same {
            Some("content")
        } else {
            None
        }
    }
}
