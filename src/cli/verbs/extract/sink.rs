//! Defines where extracted entries go.
//!
//! A sink gets `begin` for each entry. For a regular file, any number of `data`, `hole` and `gap` calls follow,
//! and then `end`.

use crate::archive::{Ending, Entry, SharedBytes};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::problem::Problem;

pub(super) trait ExtractSink {
    /// Says that the entries that follow come from another archive.
    fn next_archive(&mut self) {}
    /// Takes a directory that was not asked for, in case something below it is.
    fn offer_parent(&mut self, _entry: Entry) {}
    fn begin(&mut self, entry: Entry, archive: &ArchiveReader) -> Result<(), Problem>;
    fn data(&mut self, piece: SharedBytes) -> Result<(), Problem>;
    /// Takes `len` zeros that a sparse file does not store.
    fn hole(&mut self, len: u64) -> Result<(), Problem>;
    /// Says that the next `len` bytes of the file are lost to damage.
    fn gap(&mut self, len: u64);
    fn end(&mut self, path: &[u8], ending: Ending);
    /// Whether the sink can take no more. If so, the reason has been reported.
    fn is_stopped(&self) -> bool;
    /// `is_complete` is false if something that was asked for could not be read.
    fn finish(self: Box<Self>, is_complete: bool) -> Result<(), Problem>;
}
