//! Opens and reads what the verbs take as input: archives of any format, their bases, and lists of paths.
//!
//! A verb opens an `ArchiveFile`, turns it into an `ArchiveReader`, and takes events from that. The events are
//! the same for every format.

pub(crate) mod archive_file;
pub(crate) mod archive_reader;
pub(crate) mod bases;
pub(crate) mod catalog;
pub(crate) mod keys;
pub(crate) mod lists;
pub(crate) mod parity;
pub(crate) mod paths;
pub(crate) mod probe;
pub(crate) mod selection;
