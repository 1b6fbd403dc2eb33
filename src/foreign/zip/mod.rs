//! zip, through the `zip` crate.

mod entry;
mod extent;
mod read;
mod write;

pub(super) use read::ZipReader;
pub(super) use write::ZipPacker;

/// The type bits of a Unix mode, and those of a directory, a link and a file.
const TYPE_MASK: u32 = 0o170000;
const DIRECTORY: u32 = 0o040000;
const SYMLINK: u32 = 0o120000;
const REGULAR: u32 = 0o100000;
