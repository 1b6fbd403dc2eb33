//! Finds every frame header in damaged storage.
//!
//! The storage is read in windows, and searched for the marker that opens a header. A match counts if
//! the header's checksum holds. Sectors that the medium cannot read are taken as zeros.

use std::io;

use super::frame::{FRAME_HEADER_LEN, find_headers};
use super::{FrameHeader, Storage};

const WINDOW_LEN: usize = 1 << 20;
const SECTOR_LEN: usize = 4096;

/// Calls `found` with each header and its offset, in order.
///
/// No payload is jumped over, since bytes may be missing from it.
pub(super) fn scan(storage: &dyn Storage, mut found: impl FnMut(u64, FrameHeader)) -> io::Result<()> {
    // Windows overlap, so that a header across the edge of one is still seen whole, and only once.
    let mut window = vec![0; WINDOW_LEN + FRAME_HEADER_LEN - 1];
    for start in (0..storage.size()?).step_by(WINDOW_LEN) {
        read_or_zero(storage, &mut window, start)?;
        for (at, header) in find_headers(&window) {
            if header.validate(0).is_ok() {
                found(start + at as u64, header);
            }
        }
    }
    Ok(())
}

/// Fills `buffer`, with zeros past the end and for sectors that the medium cannot read.
pub(super) fn read_or_zero(storage: &dyn Storage, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    match storage.read_at(buffer, offset) {
        Ok(read) => buffer[read..].fill(0),
        Err(error) if error.raw_os_error() != Some(libc::EIO) => return Err(error),
        Err(_) if buffer.len() <= SECTOR_LEN => buffer.fill(0),
        // Read again sector by sector, to lose only the bad ones.
        Err(_) => {
            for (at, sector) in buffer.chunks_mut(SECTOR_LEN).enumerate() {
                read_or_zero(storage, sector, offset + (at * SECTOR_LEN) as u64)?;
            }
        }
    }
    Ok(())
}
