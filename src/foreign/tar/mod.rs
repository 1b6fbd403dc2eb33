//! tar: reads v7, ustar, star, GNU and pax, with all four sparse forms, and writes pax.
//!
//! The `tar` crate knows the header's fields. The run of headers is read here, because the crate
//! lacks the pax sparse forms and would copy every byte.

mod header;
mod pax;
mod read;
mod sparse;
mod write;

pub(super) use read::TarReader;
pub(super) use write::TarPacker;

use crate::container::check_holds;

const BLOCK_LEN: usize = 512;
/// tar pads its output to twenty blocks.
pub(super) const RECORD_LEN: usize = 20 * BLOCK_LEN;

/// Whether `bytes` begin with a header whose checksum holds.
pub(super) fn is_tar(bytes: &[u8]) -> bool {
    let Some(block) = bytes.first_chunk::<BLOCK_LEN>() else { return false };
    let counted = || block.iter().enumerate().map(|(at, &byte)| if (148..156).contains(&at) { b' ' } else { byte });
    // Some old tars summed signed bytes.
    let sums = [counted().map(i64::from).sum(), counted().map(|byte| i64::from(byte as i8)).sum()];
    header::number(&block[148..156]).is_some_and(|stated| sums.into_iter().any(|sum| check_holds(sum, stated)))
}

/// Whether `bytes`, the whole of a file, are what tar writes when it has no entries.
pub(super) fn is_empty_tar(bytes: &[u8]) -> bool {
    [2 * BLOCK_LEN, RECORD_LEN].contains(&bytes.len()) && bytes.iter().all(|&byte| byte == 0)
}

fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK_LEN as u64
}
