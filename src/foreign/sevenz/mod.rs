//! Reads 7z archives, as 7-Zip's 7zFormat.txt and Methods.txt describe them.
//!
//! An archive is a start header of 32 bytes, packed streams, and the header, to which the start header points. So
//! reading needs a file that can seek. The content lies in *folders*. A folder is a tree of coders that turns packed
//! streams into one run of bytes, which in a solid archive holds many files. The header is usually in a folder too, and
//! may be encrypted there.
//!
//! The header is parsed here, so that every count and dictionary is checked before memory is taken for it. The decoders
//! and the ciphers are those of other crates.

mod coders;
mod encryption;
mod entry;
mod fields;
mod files;
mod header;
mod lzma2;
mod read;
mod streams;
mod words;

pub(super) use header::{MAGIC, find_after_program};
pub(super) use read::open;
