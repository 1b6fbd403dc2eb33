//! The traits through which entries and their content pass from the disk, or another archive, into a writer of any format.

use std::collections::BTreeMap;
use std::ops::Range;

use super::base::IdentityHasher;
use super::increment::BlockLayout;
use super::{Ending, Entry, Error};

/// The next part of a file that is being read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ContentPart {
    /// So many bytes were put in the buffer.
    Data(usize),
    Hole(u64),
    End(Ending),
}

/// A file's content on its way into an archive. It reports its own read errors. After
/// [`Ending::Damaged`] the archive is given up.
pub(crate) trait ContentSource {
    /// Reads the next part. Data goes into `buffer`, which is not empty.
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart;

    /// The length that the content will have if nothing changes it.
    fn expected_len(&self) -> Option<u64>;

    /// Where the data lies, if there are holes.
    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        None
    }
}

#[cfg(any(test, fuzzing))]
impl ContentSource for &[u8] {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        match std::io::Read::read(self, buffer).unwrap() {
            0 => ContentPart::End(Ending::Whole),
            len => ContentPart::Data(len),
        }
    }

    fn expected_len(&self) -> Option<u64> {
        Some(self.len() as u64)
    }
}

/// What a format can hold besides names and content.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FormatFeatures {
    pub(crate) modes: bool,
    pub(crate) owners: bool,
    pub(crate) xattrs: bool,
    /// Without this, each name of a file gets a copy.
    pub(crate) hard_links: bool,
}

impl FormatFeatures {
    pub(crate) const ALL: Self = Self { modes: true, owners: true, xattrs: true, hard_links: true };
    pub(crate) const NONE: Self = Self { modes: false, owners: false, xattrs: false, hard_links: false };
}

/// A writer of any format.
pub(crate) trait Packer {
    /// Why the format cannot hold `entry`, if it cannot.
    fn refuses(&self, _entry: &Entry) -> Option<&'static str> {
        None
    }

    fn features(&self) -> FormatFeatures {
        FormatFeatures::ALL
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
    fn add(&mut self, entry: &Entry, content: Option<&mut dyn ContentSource>) -> Result<Ending, Error>;

    /// Ends the archive and flushes its output.
    fn finish(self: Box<Self>) -> Result<Summary, Error>;
}

/// What a writer did.
#[derive(Clone, Debug, Default)]
pub(crate) struct Summary {
    pub(crate) archive_len: u64,
    /// The bytes of content that each method coded.
    pub(crate) methods: BTreeMap<String, u64>,
    /// Each reason why a named codec did not take some of the input.
    pub(crate) fallbacks: Vec<String>,
    /// The bytes of content that are stored as references.
    pub(crate) referenced_len: u64,
    /// The bytes of content that are stored as copies of far repeats.
    pub(crate) copied_len: u64,
    /// The CRC of all that was compressed, for a format that stores none.
    pub(crate) unstored_crc: Option<u32>,
    /// The identity and the blocks of a squash archive, for its catalog.
    pub(crate) identity: IdentityHasher,
    pub(crate) layout: BlockLayout,
    /// The bytes of its catalog, if one was asked for.
    pub(crate) catalog: Option<Vec<u8>>,
}
