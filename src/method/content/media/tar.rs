//! Reads as much of a tar header as it takes to step from one member to the next.

use std::ops::Range;

/// A header has this length, and a member's content is padded to a multiple of it.
pub(super) const RECORD_LEN: usize = 512;
const SIZE_FIELD: Range<usize> = 124..136;
const MAGIC_OFFSET: usize = 257;

/// The length of the member whose POSIX or GNU header begins `bytes`.
pub(super) fn member_len(bytes: &[u8]) -> Option<u64> {
    let header = bytes.first_chunk::<RECORD_LEN>()?;
    if !header[MAGIC_OFFSET..].starts_with(b"ustar") {
        return None;
    }
    match &header[SIZE_FIELD] {
        // GNU tar writes 8 GiB and more in big-endian binary, and marks that with the top bit.
        [0x80, 0, 0, 0, 0, digits @ ..] => Some(digits.iter().fold(0, |len, &digit| len << 8 | u64::from(digit))),
        octal => {
            let digits = str::from_utf8(octal).ok()?.trim_matches([' ', '\0']);
            u64::from_str_radix(digits, 8).ok()
        }
    }
}
