//! How entries and their content pass between any format and the disk.

use std::collections::BTreeMap;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::{BaseName, Entry, Error};
use crate::container::{Damage, PooledBuffer};

/// Bytes that stay in the block that they were decoded into.
#[derive(Clone)]
pub(crate) struct Piece {
    block: Arc<PooledBuffer>,
    range: Range<usize>,
}

impl Piece {
    pub(crate) fn whole(block: PooledBuffer) -> Self {
        Self { range: 0..block.len(), block: Arc::new(block) }
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        assert!(range.end <= self.len());
        Self { block: self.block.clone(), range: self.range.start + range.start..self.range.start + range.end }
    }
}

impl Deref for Piece {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.block[self.range.clone()]
    }
}

/// Bytes of one block of a squash archive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    /// 0 for the archive itself, or a place in its list of bases, from 1.
    pub(super) archive: u32,
    pub(super) block: u32,
    pub(super) offset: u32,
    pub(super) len: u32,
}

/// How a file's content ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Whole,
    /// The file changed while it was read.
    Changed,
    /// Reading the file failed, so what was stored is only a part.
    Unreadable,
    /// The archive has lost some of the content.
    Damaged,
}

/// What a reader of any format reports. A file's `Begin` is followed by its content and an `End`;
/// other kinds have only a `Begin`.
pub(crate) enum Event {
    Begin(Box<Entry>),
    Data(Piece),
    Hole(u64),
    /// Content that was not asked for, and where it lies if the format says so.
    Unread(u64, Option<Extent>),
    /// A method that codes some of the open file.
    Method(Arc<str>),
    End(Ending),
    /// The archive is an increment on these, oldest first.
    Bases(Vec<BaseName>),
    /// Damage that a tolerant reader went past.
    Damage(Damage),
    /// Entries may be missing here, whose names were lost.
    NamesLost,
    /// Some of the input was passed over, as the text says.
    Skipped(String),
}

impl Event {
    pub(crate) fn trailing(offset: u64) -> Self {
        Self::Skipped(format!("ignored what follows the end, from byte {offset}"))
    }
}

/// Says whether an entry is wanted, and may rename it.
pub(crate) type Selector = Box<dyn FnMut(&mut Entry) -> bool + Send>;

pub(crate) trait EventSource {
    fn next_event(&mut self) -> Result<Option<Event>, Error>;

    /// How much of the input lies behind the events so far.
    fn position(&self) -> u64;
}

/// The next stretch of a file that is being read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stretch {
    /// So many bytes were put in the buffer.
    Data(usize),
    Hole(u64),
    End(Ending),
}

/// A file's content on its way into an archive. It reports its own read errors.
pub(crate) trait Content {
    /// `buffer` is not empty.
    fn next(&mut self, buffer: &mut [u8]) -> Stretch;

    /// The length that the content will have if nothing changes it.
    fn expected_len(&self) -> Option<u64>;

    /// Where the data lies, if there are holes.
    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        None
    }
}

#[cfg(any(test, fuzzing))]
impl Content for &[u8] {
    fn next(&mut self, buffer: &mut [u8]) -> Stretch {
        match std::io::Read::read(self, buffer).unwrap() {
            0 => Stretch::End(Ending::Whole),
            len => Stretch::Data(len),
        }
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.len() as u64)
    }
}

/// A writer of any format.
pub(crate) trait Packer {
    /// Why the format cannot hold `entry`, if it cannot.
    fn refuses(&self, _entry: &Entry) -> Option<&'static str> {
        None
    }

    /// Whether a second name of a file can be stored as a link.
    fn has_hard_links(&self) -> bool {
        true
    }

    /// Whether a file of `len` bytes can be stored without reading it, as when a base holds it.
    fn holds(&self, _entry: &Entry, _len: u64) -> bool {
        false
    }

    /// Stores a file that [`Self::holds`] says it holds.
    fn reuse(&mut self, entry: &Entry, _len: u64) -> Result<(), Error> {
        self.add(entry, None).map(drop)
    }

    /// Stores an entry; a file comes with its content. Returns how that ended in the archive.
    fn add(&mut self, entry: &Entry, content: Option<&mut dyn Content>) -> Result<Ending, Error>;

    /// Ends the archive and flushes its output.
    fn finish(self: Box<Self>) -> Result<Summary, Error>;
}

/// What a writer did.
#[derive(Clone, Debug, Default)]
pub(crate) struct Summary {
    pub(crate) archive_len: u64,
    /// The bytes of content that each method coded.
    pub(crate) methods: BTreeMap<String, u64>,
    /// Why a named codec did not take some of the input.
    pub(crate) fallbacks: Vec<String>,
    /// The bytes of content that are stored as references.
    pub(crate) referenced_len: u64,
}
