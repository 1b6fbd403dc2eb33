//! Compares the content of files in two archives, and reads as little of it as it can.
//!
//! Bytes that both archives take from the same place of the same base are the same. Only the other bytes of a file
//! are read, from each archive in turn, and compared by their hash.

use std::ops::Range;
use std::sync::Arc;

use super::{BaseContent, RangeSet, RangeSetBuilder};
use crate::archive::reader::ContentReader;
use crate::archive::reader::files::{FileRange, FileTable, RangeListId};
use crate::archive::{Base, BaseName, Entry, Error, Extent, FindBase, Identity, Resources};
use crate::container::MakeSpool;

pub(crate) type ContentDigest = [u8; 16];

/// Hashes a file's content, so that a hole and a run of zeros give the same digest, and the hole takes no time.
pub(crate) struct ContentHasher {
    hasher: blake3::Hasher,
    position: u64,
    /// The page that holds `position`. It is zero from there on.
    page: Box<[u8; Self::PAGE_LEN]>,
}

impl ContentHasher {
    const PAGE_LEN: usize = 4096;

    pub(crate) fn new() -> Self {
        Self { hasher: blake3::Hasher::new(), position: 0, page: Box::new([0; _]) }
    }

    pub(crate) fn add(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let start = self.position as usize % Self::PAGE_LEN;
            let len = bytes.len().min(Self::PAGE_LEN - start);
            self.page[start..start + len].copy_from_slice(&bytes[..len]);
            self.add_zeros(len as u64);
            bytes = &bytes[len..];
        }
    }

    /// Moves on by `len` bytes, and leaves the page as it is there.
    pub(crate) fn add_zeros(&mut self, len: u64) {
        let end = self.position.saturating_add(len);
        if end / Self::PAGE_LEN as u64 != self.position / Self::PAGE_LEN as u64 {
            self.end_page();
        }
        self.position = end;
    }

    /// The length of the content so far.
    pub(crate) fn len(&self) -> u64 {
        self.position
    }

    pub(crate) fn finish(mut self) -> ContentDigest {
        self.end_page();
        let mut digest = ContentDigest::default();
        self.hasher.update(&self.position.to_le_bytes()).finalize_xof().fill(&mut digest);
        digest
    }

    fn end_page(&mut self) {
        if *self.page != [0; Self::PAGE_LEN] {
            self.hasher.update(&self.page[..]);
            self.hasher.update(&(self.position / Self::PAGE_LEN as u64).to_le_bytes());
            self.page.fill(0);
        }
    }
}

/// Names the content of one of the [`ArchiveFiles`]. The order is that of the archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileContentId(RangeListId);

/// The files of one archive, whose bases are opened only when their content is asked for.
pub(crate) struct ArchiveFiles {
    table: FileTable,
    reader: ContentReader,
    find_base: FindBase,
    /// One for each of the table's chain.
    bases: Vec<Option<Arc<BaseContent>>>,
    is_encrypted: bool,
}

impl ArchiveFiles {
    /// Reads the entries, and shows each to `visit`: a regular file with its length and content.
    pub(crate) fn read(
        archive: &Arc<Base>,
        find_base: FindBase,
        resources: Resources,
        make_spool: MakeSpool,
        mut visit: impl FnMut(Box<Entry>, Option<(u64, FileContentId)>),
    ) -> Result<Self, Error> {
        let table = FileTable::read(archive, resources, |entry, file| {
            visit(entry, file.map(|file| (file.len, FileContentId(file.ranges))))
        })?;
        let mut bases = vec![None; table.chain.len() - 1];
        bases.push(Some(Arc::new(BaseContent::whole(archive.clone()))));
        let mut reader = ContentReader::new(resources, make_spool, &archive.keys);
        reader.set_bases(bases.clone());
        Ok(Self { table, reader, find_base, bases, is_encrypted: archive.key.is_some() })
    }

    /// The offsets at which the references do not prove a file the same as one of the `other` archive.
    /// The two have the same length.
    pub(crate) fn unproven(&self, file: FileContentId, other: &Self, other_file: FileContentId) -> RangeSet {
        let mut unproven = RangeSetBuilder::default();
        let mut other_parts = other.parts(other_file).peekable();
        for (range, place) in self.parts(file) {
            while let Some((other_range, other_place)) = other_parts.peek() {
                if place != *other_place {
                    unproven.add(range.start.max(other_range.start)..range.end.min(other_range.end));
                }
                if other_range.end > range.end {
                    break;
                }
                other_parts.next();
            }
        }
        unproven.finish()
    }

    /// Opens the bases that hold the bytes at the given offsets of these files.
    pub(crate) fn open_bases<'a>(
        &mut self,
        files: impl Iterator<Item = (FileContentId, &'a RangeSet)>,
    ) -> Result<(), Error> {
        for (file, offsets) in files {
            for (_, extent) in extents_at(&self.table, file, offsets) {
                let index = extent.archive as usize - 1;
                if let Some(slot @ None) = self.bases.get_mut(index) {
                    let base = (self.find_base)(&self.table.chain[index])?;
                    *slot = Some(base.for_increment(self.is_encrypted)?);
                }
            }
        }
        self.reader.set_bases(self.bases.clone());
        Ok(())
    }

    /// The digest of the bytes at `offsets` of a file of `len` bytes. All its other bytes count as zeros.
    pub(crate) fn digest(&mut self, file: FileContentId, len: u64, offsets: &RangeSet) -> Result<ContentDigest, Error> {
        let mut hasher = ContentHasher::new();
        for (start, extent) in extents_at(&self.table, file, offsets) {
            hasher.add_zeros(start - hasher.position);
            self.reader.read(extent, &mut |bytes| hasher.add(bytes))?;
        }
        hasher.add_zeros(len.saturating_sub(hasher.position));
        Ok(hasher.finish())
    }

    /// The bases that the archive lists.
    pub(crate) fn bases(&self) -> &[BaseName] {
        &self.table.chain[..self.table.chain.len() - 1]
    }

    /// A file's ranges, by their offsets in the file.
    fn parts(&self, file: FileContentId) -> impl Iterator<Item = (Range<u64>, Place)> {
        ranges_with_offsets(&self.table, file).map(|(offsets, range)| {
            let FileRange::Stored(extent) = range else { return (offsets, Place::Hole) };
            let base = self.table.chain.get(extent.archive as usize - 1).map(|name| name.identity);
            let shift = offsets.start.wrapping_sub(extent.offset.into());
            (offsets, Place::Stored { base, block: extent.block, shift })
        })
    }
}

/// Where a part of a file comes from. Two files have the same bytes wherever they have equal places.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Hole,
    /// `shift` is what a byte's offset in the file exceeds its offset in the block by.
    Stored {
        base: Option<Identity>,
        block: u32,
        shift: u64,
    },
}

fn ranges_with_offsets(table: &FileTable, file: FileContentId) -> impl Iterator<Item = (Range<u64>, FileRange)> {
    table.ranges_from(file.0, 0).map(|placed| (placed.in_file, placed.range))
}

/// The extents that hold `offsets` of a file, each with its offset in the file.
fn extents_at(table: &FileTable, file: FileContentId, offsets: &RangeSet) -> impl Iterator<Item = (u64, Extent)> {
    let stored = ranges_with_offsets(table, file).filter_map(|(in_file, range)| match range {
        FileRange::Stored(extent) => Some((in_file, extent)),
        FileRange::Hole(_) => None,
    });
    stored.flat_map(|(in_file, extent)| {
        offsets.within(in_file.clone()).map(move |wanted| {
            let offset = extent.offset + (wanted.start - in_file.start) as u32;
            (wanted.start, Extent { offset, len: (wanted.end - wanted.start) as u32, ..extent })
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hole_has_the_digest_of_as_many_zeros_and_of_no_other_number() {
        let digest = |hole_len: u64, zeros_len: usize| {
            let mut hasher = ContentHasher::new();
            hasher.add(b"before");
            hasher.add_zeros(hole_len);
            hasher.add(&vec![0; zeros_len]);
            hasher.add(b"after");
            hasher.finish()
        };
        assert_eq!(digest(20_000, 0), digest(0, 20_000));
        assert_eq!(digest(20_000, 0), digest(4090, 15_910));
        assert_ne!(digest(20_000, 0), digest(20_000 + 4096, 0));
    }
}
