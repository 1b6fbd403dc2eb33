//! The files of an archive, each as a list of ranges in blocks. Only the entries are read for this.

use std::io;
use std::ops::Range;

use super::scan::{EntryScan, Numbering, ScanItem};
use crate::archive::{Base, BaseName, Ending, Entry, Error, Extent, Resources, Tolerance};
use crate::bytes::Buffer;
use crate::bytes::wire::{Cursor, put_varint};

/// A seek goes through at most this many bytes of packed ranges, which are some fifty of them.
const SEEK_POINT_SPACING: usize = 512;

/// A part of a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum FileRange {
    Hole(u64),
    /// Its `archive` is a place in [`FileTable::chain`], from 1, unless the table was made with another [`Numbering`].
    Stored(Extent),
}

impl FileRange {
    pub(in crate::archive) fn len(self) -> u64 {
        match self {
            Self::Hole(len) => len,
            Self::Stored(extent) => extent.len.into(),
        }
    }
}

/// A range, and where it lies in its file.
pub(in crate::archive) struct PlacedRange {
    pub(in crate::archive) in_file: Range<u64>,
    pub(in crate::archive) range: FileRange,
    /// The checksum that a reference states for its bytes.
    pub(super) crc: Option<u32>,
}

/// What the entries say about the content of one regular file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StoredFile {
    pub(crate) len: u64,
    /// The part of `len` that is no hole.
    pub(crate) data_len: u64,
    pub(crate) ending: Ending,
    pub(in crate::archive) ranges: RangeListId,
}

impl StoredFile {
    /// Fails if some of the content is known to be missing.
    pub(crate) fn check_whole(&self) -> io::Result<()> {
        match self.ending {
            Ending::Whole | Ending::Changed => Ok(()),
            Ending::Unreadable | Ending::Damaged => {
                Err(io::Error::new(io::ErrorKind::InvalidData, "a file is stored only in part"))
            }
        }
    }
}

/// Two hashes of what shows a file to be unchanged: its path, length, modification time and change time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::archive) struct FileStamp {
    /// A hash of all that stays the same when the file's directory is renamed: its length, both times
    /// and the last component of its path.
    pub(in crate::archive) attributes: [u8; 8],
    /// A hash of the whole path.
    path: [u8; 8],
}

impl FileStamp {
    /// `None` without both times, since nothing then shows that the file is unchanged.
    pub(in crate::archive) fn of(entry: &Entry, len: u64) -> Option<Self> {
        let mut attributes = blake3::Hasher::new();
        for time in [entry.meta.modified?, entry.meta.changed?] {
            attributes.update(&time.seconds.to_le_bytes());
            attributes.update(&time.nanos.to_le_bytes());
        }
        attributes.update(&len.to_le_bytes());
        attributes.update(entry.path.rsplit(|&byte| byte == b'/').next()?);
        let first_bytes = |hash: blake3::Hash| hash.as_bytes().first_chunk().copied();
        Some(Self { attributes: first_bytes(attributes.finalize())?, path: first_bytes(blake3::hash(&entry.path))? })
    }

    pub(in crate::archive) fn to_bytes(self) -> [u8; 16] {
        let halves = [self.attributes, self.path];
        std::array::from_fn(|at| halves.as_flattened()[at])
    }

    pub(in crate::archive) fn from_bytes(bytes: [u8; 16]) -> Self {
        let halves = bytes.as_chunks().0;
        Self { attributes: halves[0], path: halves[1] }
    }
}

/// Names a file's ranges in a [`FileTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::archive) struct RangeListId(usize);

/// The first byte of a packed range. A hole's length follows, or an extent's four numbers.
mod tag {
    pub(super) const END_OF_FILE: u8 = 0;
    pub(super) const HOLE: u8 = 1;
    pub(super) const STORED: u8 = 2;
    /// As `STORED`, with a checksum as a fifth number.
    pub(super) const CHECKED: u8 = 3;
}

/// A place within a long list of ranges from which it can be read.
struct SeekPoint {
    file: RangeListId,
    /// Where the next range starts in the file, and in the packed ranges.
    offset: u64,
    position: usize,
}

/// The ranges of all files of an archive. They are packed as varints, since there may be millions.
#[derive(Default)]
pub(in crate::archive) struct FileTable {
    /// The archive's bases, oldest first. [`Self::read`] puts the archive itself after them.
    pub(in crate::archive) chain: Vec<BaseName>,
    packed_ranges: Buffer,
    /// They are in order.
    seek_points: Vec<SeekPoint>,
}

impl FileTable {
    /// Reads the entries of `archive`, and shows each to `visit`, which keeps what it needs of it.
    pub(in crate::archive) fn read(
        archive: &Base,
        resources: Resources,
        mut visit: impl FnMut(Box<Entry>, Option<StoredFile>),
    ) -> Result<Self, Error> {
        let mut scan = EntryScan::new(archive, resources, Tolerance::Strict, Numbering::BasesFirst)?;
        while let Some(item) = scan.next_within(0, u64::MAX)? {
            if let ScanItem::Entry(entry, file) = item {
                visit(entry, file);
            }
        }
        let mut table = scan.into_table();
        table.chain.push(archive.name.clone());
        Ok(table)
    }

    /// A file's ranges, in order.
    pub(in crate::archive) fn ranges(&self, id: RangeListId) -> impl Iterator<Item = FileRange> {
        let mut cursor = Cursor::new(&self.packed_ranges[id.0..]);
        std::iter::from_fn(move || unpack_range(&mut cursor)).map(|(range, _)| range)
    }

    /// The ranges of a file that end after `offset`, in order.
    pub(in crate::archive) fn ranges_from(&self, id: RangeListId, offset: u64) -> impl Iterator<Item = PlacedRange> {
        let passed = self.seek_points.partition_point(|point| (point.file, point.offset) <= (id, offset));
        let nearest = self.seek_points[..passed].last().filter(|point| point.file == id);
        let (position, mut end) = nearest.map_or((id.0, 0), |point| (point.position, point.offset));
        let mut cursor = Cursor::new(&self.packed_ranges[position..]);
        let ranges = std::iter::from_fn(move || {
            let (range, crc) = unpack_range(&mut cursor)?;
            let start = end;
            end = start.saturating_add(range.len());
            Some(PlacedRange { in_file: start..end, range, crc })
        });
        ranges.skip_while(move |placed| placed.in_file.end <= offset)
    }

    /// The extents of all the files.
    pub(in crate::archive) fn extents(&self) -> impl Iterator<Item = Extent> {
        let mut cursor = Cursor::new(&self.packed_ranges);
        let items = std::iter::from_fn(move || (!cursor.is_empty()).then(|| unpack_range(&mut cursor)));
        items.filter_map(|item| if let Some((FileRange::Stored(extent), _)) = item { Some(extent) } else { None })
    }

    /// A checksum of the ranges of all the files.
    pub(super) fn checksum(&self) -> u32 {
        crc32fast::hash(&self.packed_ranges)
    }

    /// About the memory that the ranges take.
    pub(in crate::archive) fn memory(&self) -> usize {
        self.packed_ranges.len() + size_of_val(&self.seek_points[..])
    }

    /// Names the ranges that are pushed from now until [`Self::end_file`].
    pub(in crate::archive) fn next_file(&self) -> RangeListId {
        RangeListId(self.packed_ranges.len())
    }

    pub(in crate::archive) fn end_file(&mut self) {
        self.packed_ranges.push(tag::END_OF_FILE);
    }

    pub(in crate::archive) fn push(&mut self, range: FileRange) {
        self.push_checked(range, None);
    }

    /// Adds the next range of `file`, whose `len` has not been raised by it yet.
    pub(super) fn push_to(&mut self, file: &StoredFile, range: FileRange, crc: Option<u32>) {
        let position = self.packed_ranges.len();
        let last_start = self.seek_points.last().map_or(0, |point| point.position).max(file.ranges.0);
        if position - last_start >= SEEK_POINT_SPACING {
            self.seek_points.push(SeekPoint { file: file.ranges, offset: file.len, position });
        }
        self.push_checked(range, crc);
    }

    fn push_checked(&mut self, range: FileRange, crc: Option<u32>) {
        match range {
            FileRange::Hole(len) => {
                self.packed_ranges.push(tag::HOLE);
                put_varint(&mut self.packed_ranges, len);
            }
            FileRange::Stored(extent) => {
                self.packed_ranges.push(if crc.is_some() { tag::CHECKED } else { tag::STORED });
                for number in [extent.archive, extent.block, extent.offset, extent.len].into_iter().chain(crc) {
                    put_varint(&mut self.packed_ranges, number.into());
                }
            }
        }
    }
}

/// The next range and its checksum, or `None` at the end of the file.
fn unpack_range(cursor: &mut Cursor) -> Option<(FileRange, Option<u32>)> {
    match cursor.byte().ok()? {
        tag::HOLE => Some((FileRange::Hole(cursor.varint().ok()?), None)),
        tag @ (tag::STORED | tag::CHECKED) => {
            let mut number = || cursor.varint().ok().map(|number| number as u32);
            let extent = Extent { archive: number()?, block: number()?, offset: number()?, len: number()? };
            let crc = if tag == tag::CHECKED { number() } else { None };
            Some((FileRange::Stored(extent), crc))
        }
        _ => None,
    }
}
