//! As much of tar as it takes to step from one member to the next.

pub(super) const RECORD_LEN: usize = 512;

/// The length of the member whose POSIX or GNU header begins `bytes`.
pub(super) fn member_len(bytes: &[u8]) -> Option<u64> {
    let header = bytes.first_chunk::<RECORD_LEN>().filter(|header| header[257..].starts_with(b"ustar"))?;
    match &header[124..136] {
        // GNU tar writes 8 GiB and more in binary.
        [0x80, 0, 0, 0, 0, digits @ ..] => Some(digits.iter().fold(0, |len, &digit| len << 8 | u64::from(digit))),
        octal => u64::from_str_radix(str::from_utf8(octal).ok()?.trim_matches([' ', '\0']), 8).ok(),
    }
}
