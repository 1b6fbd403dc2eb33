//! An index of the files in the newest base, so that those which have not changed need not be read.
//!
//! A file counts as unchanged if its path, length, modification time and change time are the same.
//! The index holds two hashes of those for each file, sorted for a binary search.

use std::sync::Arc;

use crate::archive::reader::files::{FileRange, FileTable, RangeListId, StoredFile};
use crate::archive::records::MAX_BASES;
use crate::archive::{Base, Ending, Entry, Error, FindBase, Resources};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FileStamp {
    /// A hash of all that stays the same when the file's directory is renamed: its length, both times
    /// and the last component of its path.
    attributes: u64,
    /// A hash of the whole path.
    path: u64,
}

#[derive(Default)]
pub(super) struct BaseFileIndex {
    /// Sorted by stamp.
    files: Vec<(FileStamp, RangeListId)>,
    table: FileTable,
}

impl BaseFileIndex {
    /// Reads the entries of `base`, and finds the bases under it.
    pub(super) fn read(base: Arc<Base>, find_base: FindBase, resources: Resources) -> Result<Self, Error> {
        base.check_structure()?;
        let mut files = Vec::new();
        let add_file = |file: StoredFile| {
            if file.ending == Ending::Whole
                && !base.is_stream
                && let Some(stamp) = FileStamp::of(&file.entry, file.len)
            {
                files.push((stamp, file.ranges));
            }
        };
        let table = FileTable::read(&base, find_base, resources, add_file).map_err(|error| base.name_in(error))?;
        if table.chain.len() > MAX_BASES {
            return Err(Error::Limit(format!("a chain has at most {MAX_BASES} bases; start a new one without --base")));
        }
        files.sort_unstable();
        Ok(Self { files, table })
    }

    /// The base and all those under it, oldest first.
    pub(super) fn chain(&self) -> &[Arc<Base>] {
        &self.table.chain
    }

    /// The ranges of a file of `len` bytes, if the base holds it unchanged.
    pub(super) fn find(&self, entry: &Entry, len: u64) -> Option<impl Iterator<Item = FileRange>> {
        if self.files.is_empty() {
            return None;
        }
        let stamp = FileStamp::of(entry, len)?;
        let index = self.files.binary_search_by_key(&stamp, |&(stamp, _)| stamp).ok()?;
        // Two files with the same attributes would pass for each other if their directories changed places.
        let mut neighbours = [index.wrapping_sub(1), index + 1].into_iter().filter_map(|index| self.files.get(index));
        let is_unique = neighbours.all(|(other, _)| other.attributes != stamp.attributes);
        is_unique.then(|| self.table.ranges(self.files[index].1))
    }
}

impl FileStamp {
    /// `None` without both times, since nothing then shows that the file is unchanged.
    fn of(entry: &Entry, len: u64) -> Option<Self> {
        let mut attributes = blake3::Hasher::new();
        for time in [entry.meta.modified?, entry.meta.changed?] {
            attributes.update(&time.seconds.to_le_bytes());
            attributes.update(&time.nanos.to_le_bytes());
        }
        attributes.update(&len.to_le_bytes());
        attributes.update(entry.path.rsplit(|&byte| byte == b'/').next()?);
        let first_word = |hash: blake3::Hash| hash.as_bytes().first_chunk().copied().map(u64::from_le_bytes);
        Some(Self { attributes: first_word(attributes.finalize())?, path: first_word(blake3::hash(&entry.path))? })
    }
}
