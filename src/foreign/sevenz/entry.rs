//! Turns a file's record into an entry: its name, type, mode and time.

use super::files::FileRecord;
use crate::archive::{Entry, EntryKind, Metadata};
use crate::foreign::{unix, windows};

/// On Unix, 7-Zip stores a byte that is not UTF-8 as this character plus the byte.
const ESCAPE_BASE: u32 = 0xef00;

impl FileRecord {
    fn unix_mode(&self) -> Option<u32> {
        (self.attributes & windows::HAS_UNIX_MODE != 0).then_some(self.attributes >> 16).filter(|&mode| mode != 0)
    }

    pub(super) fn has_setuid_or_setgid(&self) -> bool {
        self.unix_mode().is_some_and(|mode| mode & unix::SETUID_AND_SETGID != 0)
    }

    /// A link's target is its content, which the caller fills in.
    pub(super) fn to_entry(&self, umask: u32) -> Entry {
        let kind = match (self.unix_mode().map(|mode| mode & unix::TYPE_MASK), &self.content) {
            (Some(unix::SYMLINK), Some(_)) => EntryKind::Symlink(Vec::new()),
            (_, Some(_)) => EntryKind::File,
            (Some(unix::FIFO), None) => EntryKind::Fifo,
            (_, None) if self.is_empty_file => EntryKind::File,
            (_, None) => EntryKind::Directory,
        };
        let is_read_only = kind == EntryKind::File && self.attributes & windows::READ_ONLY != 0;
        let mode = self.unix_mode().map(unix::permissions).or(is_read_only.then_some(0o444 & !umask));
        let meta = Metadata { mode, modified: windows::time(self.modified), ..Metadata::default() };
        Entry { path: self.path(), kind, meta }
    }

    fn path(&self) -> Vec<u8> {
        let is_unix = self.unix_mode().is_some();
        let mut path = Vec::with_capacity(self.name.len());
        for character in char::decode_utf16(self.name.iter().copied()) {
            match character {
                Ok(escape @ '\u{ef80}'..='\u{efff}') if is_unix => path.push((u32::from(escape) - ESCAPE_BASE) as u8),
                Ok('\\') if !is_unix => path.push(b'/'),
                Ok(character) => path.extend(character.encode_utf8(&mut [0; 4]).bytes()),
                // Windows allows half a surrogate pair. It is coded as UTF-8 would, so that two names stay two.
                Err(error) => {
                    let unit = error.unpaired_surrogate();
                    path.extend(
                        [0xe0 | unit >> 12, 0x80 | unit >> 6 & 0x3f, 0x80 | unit & 0x3f].map(|byte| byte as u8),
                    );
                }
            }
        }
        path.pop_if(|last| *last == b'/');
        path
    }
}
