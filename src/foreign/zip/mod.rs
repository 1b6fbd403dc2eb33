//! Reads and writes zip archives, as PKWARE's APPNOTE.TXT and Info-ZIP's list of extra fields describe them.
//!
//! Each member is a local header followed by its compressed data. After the members comes the central directory, with
//! one record for each, and then an end record that says where the directory is. Reading starts from that end, so it
//! needs a file that can seek. All numbers are little-endian. One that outgrows its field is set to all ones, and
//! its value goes into a "zip64" field or record.

mod bits;
mod directory;
mod encryption;
mod entry;
mod extra;
mod implode;
mod method;
mod name;
mod read;
mod record;
mod shrink;
mod write;

pub(super) use directory::ends_as_zip;
pub(crate) use name::CodePage;
pub(super) use read::open;
pub(super) use write::ZipPacker;

const LOCAL_MAGIC: &[u8] = b"PK\x03\x04";
const CENTRAL_MAGIC: &[u8] = b"PK\x01\x02";
const END_MAGIC: &[u8] = b"PK\x05\x06";
const END64_MAGIC: &[u8] = b"PK\x06\x06";
const LOCATOR_MAGIC: &[u8] = b"PK\x06\x07";
/// Starts a data descriptor, and also the first part of a split zip.
const DESCRIPTOR_MAGIC: &[u8] = b"PK\x07\x08";
/// Starts a zip that was meant to be split, but fitted in one part.
const UNSPLIT_MAGIC: &[u8] = b"PK00";

/// The bits of a member's flags that mean the same in every method.
mod flag {
    pub(super) const ENCRYPTED: u16 = 1;
    /// The CRC and the sizes follow the data, in a data descriptor.
    pub(super) const DESCRIPTOR: u16 = 1 << 3;
    pub(super) const PATCH: u16 = 1 << 5;
    /// PKWARE's own ciphers.
    pub(super) const STRONG_ENCRYPTION: u16 = 1 << 6;
    pub(super) const UTF8: u16 = 1 << 11;
    pub(super) const ENCRYPTED_DIRECTORY: u16 = 1 << 13;
}

/// Whether `bytes` begin as a zip with nothing in front of it does.
pub(super) fn starts_as_zip(bytes: &[u8]) -> bool {
    [LOCAL_MAGIC, END_MAGIC, DESCRIPTOR_MAGIC, UNSPLIT_MAGIC].iter().any(|magic| bytes.starts_with(magic))
}

fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_le_bytes)
}

fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes)
}

fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    bytes.get(offset..)?.first_chunk().copied().map(u64::from_le_bytes)
}
