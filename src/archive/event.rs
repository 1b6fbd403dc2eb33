//! The events in which a reader of any format delivers entries and their content.

use std::ops::{Deref, Range};
use std::sync::Arc;

use super::{BaseName, Entry, Error, FileShape};
use crate::container::{Damage, PooledBuffer};

/// A range of a decoded block. It shares the block, so that content is passed on without a copy.
#[derive(Clone)]
pub(crate) struct SharedBytes {
    block: Arc<PooledBuffer>,
    range: Range<usize>,
}

impl SharedBytes {
    pub(crate) fn whole(block: PooledBuffer) -> Self {
        Self { range: 0..block.len(), block: Arc::new(block) }
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        assert!(range.end <= self.len());
        let start = self.range.start + range.start;
        Self { block: self.block.clone(), range: start..start + range.len() }
    }
}

impl Deref for SharedBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.block[self.range.clone()]
    }
}

/// The address of a range within one block of a squash archive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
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
    Data(SharedBytes),
    Hole(u64),
    /// So many bytes of content were not asked for, or are lost. A squash archive also says where they lie.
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
    /// Something worth knowing about the input, which does not change the exit code.
    Note(String),
    /// Keys were given, but what follows is not encrypted. This comes at most once.
    NotEncrypted,
}

impl Event {
    pub(crate) fn trailing(offset: u64) -> Self {
        Self::Skipped(format!("ignored what follows the end, from byte {offset}"))
    }
}

/// Says whether an entry is wanted, and may rename it.
pub(crate) type Selector = Box<dyn FnMut(&mut Entry) -> bool + Send>;

/// A reader of any format.
pub(crate) trait EventSource {
    fn next_event(&mut self) -> Result<Option<Event>, Error>;

    /// The bytes of input that the events so far account for, as a progress bar shows them.
    fn position(&self) -> u64;

    /// Whether the input has bytes around the archive that no event tells of, as a self-extracting one has.
    fn has_surrounding_bytes(&self) -> bool {
        false
    }

    /// The shape of the file whose `Begin` was the last event, if the format states it in advance.
    fn stated_shape(&self) -> Option<FileShape> {
        None
    }
}
