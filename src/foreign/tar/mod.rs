//! Reads tars in the v7, ustar, star, Solaris, GNU and pax dialects, with GNU's four sparse forms, and writes pax.
//!
//! A tar is a row of members in blocks of 512 bytes: a header, and then any data. Some members only describe the one
//! that follows, with a long name, pax records or an ACL. Blocks of zeros mark the end.
//!
//! The `tar` crate knows the header's fields. The run of headers is read here, because the crate lacks the pax sparse
//! forms and would copy every byte.

mod acl;
mod header;
mod padding;
mod pax;
mod read;
mod sparse;
mod write;
mod xattr;

pub(super) use header::has_ustar_magic;
pub(crate) use header::starts_as_tar;
pub(super) use read::TarReader;
pub(super) use write::TarPacker;

pub(crate) const BLOCK_LEN: usize = 512;
/// tar pads its output to twenty blocks.
pub(super) const RECORD_LEN: usize = 20 * BLOCK_LEN;

/// Whether `bytes`, the whole of a file, are what tar writes when it has no entries.
pub(super) fn is_empty_tar(bytes: &[u8]) -> bool {
    [2 * BLOCK_LEN, RECORD_LEN].contains(&bytes.len()) && is_zeros(bytes)
}

/// Whether `bytes` begin with blocks of zeros and then a header, as tars that were joined to an empty one do.
pub(super) fn starts_as_tar_after_zeros(bytes: &[u8]) -> bool {
    bytes.chunks(BLOCK_LEN).find(|block| !is_zeros(block)).is_some_and(starts_as_tar)
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// The number of bytes that fill the last block of something `len` bytes long.
fn padding_len(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK_LEN as u64
}
