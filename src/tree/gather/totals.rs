//! Counts the entries and the bytes that a run has handled, for its final report.

use crate::archive::EntryKind;

/// How many entries, how many of them files and directories, and the files' bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub(crate) entries: u64,
    pub(crate) files: u64,
    pub(crate) directories: u64,
    pub(crate) bytes: u64,
}

impl Totals {
    pub(crate) fn count(&mut self, kind: &EntryKind) {
        self.entries += 1;
        self.files += u64::from(*kind == EntryKind::File);
        self.directories += u64::from(*kind == EntryKind::Directory);
    }

    pub(crate) fn count_bytes(&mut self, len: u64) {
        self.bytes = self.bytes.saturating_add(len);
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.entries += other.entries;
        self.files += other.files;
        self.directories += other.directories;
        self.count_bytes(other.bytes);
    }
}
