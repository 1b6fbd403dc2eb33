//! Remembers the entries that `--skip-existing` passed over, so that hard links to them can be made.
//!
//! A link may lead only to what the archive holds. An existing file may be that, left by an
//! interrupted restore, or it may be the user's own. Most files have no second name, so the disk is
//! read only when a link asks.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;

use rustix::fs::{FileType, Mode, OFlags, openat, readlinkat};

use super::context::{PathKey, path_key};
use crate::archive::{EntryKind, Timestamp};
use crate::tree::FileStatus;

const READ_LEN: usize = 64 << 10;

/// What the archive has under a name.
#[derive(Clone)]
enum SkippedContent {
    File {
        len: u64,
        crc: u32,
    },
    /// Holes may be too long to hash, so such a file is known by its length and time.
    SparseFile {
        len: u64,
        modified: Option<Timestamp>,
    },
    Other(Box<EntryKind>),
}

/// A skipped file whose content is being hashed.
struct SkippedFile {
    key: PathKey,
    modified: Option<Timestamp>,
    len: u64,
    /// `None` after a hole.
    hasher: Option<crc32fast::Hasher>,
}

#[derive(Default)]
pub(super) struct SkippedEntries {
    stored: HashMap<PathKey, SkippedContent>,
    current: Option<SkippedFile>,
    /// The last path that was found to match, so that many links to one file read it once.
    last_match: Option<PathKey>,
}

impl SkippedEntries {
    /// Notes that the entry at `path` was skipped. A file's content follows.
    pub(super) fn begin(&mut self, path: &[u8], kind: EntryKind, modified: Option<Timestamp>) {
        let key = path_key(path);
        self.forget(key);
        match kind {
            EntryKind::File => {
                self.current = Some(SkippedFile { key, modified, len: 0, hasher: Some(crc32fast::Hasher::new()) });
            }
            EntryKind::HardLink(first) => {
                if let Some(stored) = self.stored.get(&path_key(&first)).cloned() {
                    self.stored.insert(key, stored);
                }
            }
            kind => {
                self.stored.insert(key, SkippedContent::Other(Box::new(kind)));
            }
        }
    }

    pub(super) fn forget(&mut self, key: PathKey) {
        self.stored.remove(&key);
        self.last_match.take_if(|last| *last == key);
    }

    pub(super) fn data(&mut self, piece: &[u8]) {
        let Some(current) = &mut self.current else { return };
        current.len = current.len.saturating_add(piece.len() as u64);
        if let Some(hasher) = &mut current.hasher {
            hasher.update(piece);
        }
    }

    pub(super) fn hole(&mut self, len: u64) {
        let Some(current) = &mut self.current else { return };
        current.len = current.len.saturating_add(len);
        current.hasher = None;
    }

    /// Ends the skipped file, if there is one. Nothing can be compared with one that is not whole.
    pub(super) fn end(&mut self, is_whole: bool) {
        let Some(SkippedFile { key, modified, len, hasher }) = self.current.take().filter(|_| is_whole) else { return };
        let stored = match hasher {
            Some(hasher) => SkippedContent::File { len, crc: hasher.finalize() },
            None => SkippedContent::SparseFile { len, modified },
        };
        self.stored.insert(key, stored);
    }

    /// Whether `path`, which is `name` in `directory`, was skipped and is as the archive has it.
    pub(super) fn matches_archive(&mut self, path: &[u8], directory: &OwnedFd, name: &[u8]) -> io::Result<bool> {
        let key = path_key(path);
        if self.last_match == Some(key) {
            return Ok(true);
        }
        let Some(stored) = self.stored.get(&key) else { return Ok(false) };
        let status = FileStatus::at(directory, name)?;
        let is_same = match stored {
            SkippedContent::File { len, crc } => {
                status.is_file() && status.len == *len && crc_of(directory, name)? == *crc
            }
            SkippedContent::SparseFile { len, modified } => {
                status.is_file() && status.len == *len && Some(status.modified) == *modified
            }
            SkippedContent::Other(kind) => match (&**kind, status.file_type) {
                (EntryKind::Symlink(target), FileType::Symlink) => {
                    readlinkat(directory, name, Vec::new())?.as_bytes() == target
                }
                (EntryKind::CharDevice(device), FileType::CharacterDevice)
                | (EntryKind::BlockDevice(device), FileType::BlockDevice) => *device == status.device,
                (EntryKind::Fifo, FileType::Fifo) => true,
                _ => false,
            },
        };
        self.last_match = is_same.then_some(key);
        Ok(is_same)
    }
}

fn crc_of(directory: &OwnedFd, name: &[u8]) -> io::Result<u32> {
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let mut file = File::from(openat(directory, name, flags, Mode::empty())?);
    let mut hasher = crc32fast::Hasher::new();
    let mut buffer = vec![0; READ_LEN];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize()),
            read => hasher.update(&buffer[..read]),
        }
    }
}
