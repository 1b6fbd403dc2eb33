//! The files of an archive, each as a list of ranges in blocks. Only the entries are read for this.

use std::sync::Arc;

use crate::archive::{
    Base, Depth, Ending, Entry, Error, Event, EventSource, Extent, FindBase, Resources, UnpackOptions, Unpacker,
};
use crate::bytes::Buffer;
use crate::bytes::wire::{Cursor, put_varint};
use crate::container::no_spool;

/// A part of a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum FileRange {
    Hole(u64),
    /// Its `archive` is a place in [`FileTable::chain`], from 1.
    Stored(Extent),
}

/// What the entries say about one regular file.
pub(in crate::archive) struct StoredFile {
    pub(in crate::archive) entry: Box<Entry>,
    pub(in crate::archive) len: u64,
    pub(in crate::archive) ending: Ending,
    pub(in crate::archive) ranges: RangeListId,
}

/// Names a file's ranges in a [`FileTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::archive) struct RangeListId(usize);

/// The first byte of a packed range. A hole's length follows, or an extent's four numbers.
mod tag {
    pub(super) const END_OF_FILE: u8 = 0;
    pub(super) const HOLE: u8 = 1;
    pub(super) const STORED: u8 = 2;
}

/// The ranges of all files of an archive. They are packed as varints, since there may be millions.
#[derive(Default)]
pub(in crate::archive) struct FileTable {
    /// The archive's bases, oldest first, and then the archive itself.
    pub(in crate::archive) chain: Vec<Arc<Base>>,
    packed_ranges: Buffer,
}

impl FileTable {
    /// Reads the entries of `archive`, and shows each file to `visit`, which keeps what it needs of it.
    pub(in crate::archive) fn read(
        archive: &Arc<Base>,
        mut find_base: FindBase,
        resources: Resources,
        mut visit: impl FnMut(StoredFile),
    ) -> Result<Self, Error> {
        let mut table = Self::default();
        let mut events = Unpacker::of_base(archive, UnpackOptions::new(Depth::Names, resources, no_spool))?;
        let mut entry = Box::default();
        let mut len = 0u64;
        let mut ranges = RangeListId(0);
        while let Some(event) = events.next_event()? {
            match event {
                Event::Bases(names) => table.chain = names.iter().map(&mut find_base).collect::<Result<_, _>>()?,
                Event::Begin(next) => {
                    entry = next;
                    len = 0;
                    ranges = RangeListId(table.packed_ranges.len());
                }
                Event::Hole(hole_len) => {
                    len = len.saturating_add(hole_len);
                    table.push(FileRange::Hole(hole_len));
                }
                Event::Unread(_, Some(mut extent)) => {
                    len = len.saturating_add(extent.len.into());
                    if extent.archive == 0 {
                        extent.archive = table.chain.len() as u32 + 1;
                    }
                    table.push(FileRange::Stored(extent));
                }
                Event::End(ending) => {
                    table.packed_ranges.push(tag::END_OF_FILE);
                    visit(StoredFile { entry: std::mem::take(&mut entry), len, ending, ranges });
                }
                _ => {}
            }
        }
        table.chain.push(archive.clone());
        Ok(table)
    }

    /// A file's ranges, in order.
    pub(in crate::archive) fn ranges(&self, id: RangeListId) -> impl Iterator<Item = FileRange> {
        let mut cursor = Cursor::new(&self.packed_ranges[id.0..]);
        std::iter::from_fn(move || unpack_range(&mut cursor))
    }

    fn push(&mut self, range: FileRange) {
        match range {
            FileRange::Hole(len) => {
                self.packed_ranges.push(tag::HOLE);
                put_varint(&mut self.packed_ranges, len);
            }
            FileRange::Stored(extent) => {
                self.packed_ranges.push(tag::STORED);
                for number in [extent.archive, extent.block, extent.offset, extent.len] {
                    put_varint(&mut self.packed_ranges, number.into());
                }
            }
        }
    }
}

/// The next range, or `None` at the end of the file.
fn unpack_range(cursor: &mut Cursor) -> Option<FileRange> {
    match cursor.byte().ok()? {
        tag::HOLE => cursor.varint().ok().map(FileRange::Hole),
        tag::STORED => {
            let mut number = || cursor.varint().ok().map(|number| number as u32);
            Some(FileRange::Stored(Extent { archive: number()?, block: number()?, offset: number()?, len: number()? }))
        }
        _ => None,
    }
}
