//! Uncompressed BMP, from OS/2's header to version 5, bottom-up or top-down.

use super::{Fields, Geometry, Header, MALFORMED, MAX_SIDE, UNKNOWN};
use crate::codec::Declined;

const INFO: usize = 14;
const CORE_INFO_LEN: usize = 12;

/// Plain pixels, and those with bit masks without and with alpha.
const UNCOMPRESSED: [usize; 3] = [0, 3, 6];

pub(super) fn parse(bytes: &[u8]) -> Result<Header, Declined> {
    let fields = Fields { bytes, big_endian: false };
    let (start, info_len) = (fields.number(10, 4)?, fields.number(INFO, 4)?);
    let (width, height, bits, coding) = match info_len {
        CORE_INFO_LEN => (fields.number(18, 2)?, fields.number(20, 2)?, fields.number(24, 2)?, 0),
        40 | 52 | 56 | 64 | 108 | 124 => {
            // A negative height means top-down, which is all the same to a predictor.
            let height = (fields.number(22, 4)? as i32).unsigned_abs() as usize;
            (fields.number(18, 4)?, height, fields.number(28, 2)?, fields.number(30, 4)?)
        }
        _ => return Err(UNKNOWN),
    };
    if start < INFO + info_len || width.max(height) > MAX_SIDE {
        return Err(MALFORMED);
    }
    let geometry = match bits {
        _ if !UNCOMPRESSED.contains(&coding) => return Err(Declined("its pixels are compressed already")),
        1 => Geometry::bilevel(width.next_multiple_of(32)),
        8 | 24 | 32 => {
            let unpadded = Geometry::picture(width, bits / 8, 1, false);
            Geometry { pad: unpadded.row_len().wrapping_neg() % 4, ..unpadded }
        }
        _ => return Err(Declined("its pixels are not of 1, 8, 24 or 32 bits")),
    };
    let mut header = Header::of_rows(geometry, start, height);
    if bits == 8 {
        let entry_len = if info_len == CORE_INFO_LEN { 3 } else { 4 };
        let palette = fields.slice(INFO + info_len, (start - INFO - info_len).min(256 * entry_len))?;
        header.ranks = ranks(palette, entry_len)?;
    }
    Ok(header)
}

fn ranks(palette: &[u8], entry_len: usize) -> Result<Option<Box<[u8; 256]>>, Declined> {
    let mut greys = [u8::MAX; 256];
    for (grey, entry) in greys.iter_mut().zip(palette.chunks_exact(entry_len)) {
        if entry[0] != entry[1] || entry[1] != entry[2] {
            return Err(Declined("its pixels are indices of colours"));
        }
        *grey = entry[0];
    }
    // Unused entries at the end are black.
    let used = palette.chunks_exact(entry_len).rposition(|entry| entry[0] != 0).map_or(0, |last| last + 1);
    if greys[..used].is_sorted() || greys[..used].iter().rev().is_sorted() {
        return Ok(None);
    }
    let mut by_brightness: Vec<u8> = (0..=u8::MAX).collect();
    by_brightness.sort_by_key(|&index| greys[usize::from(index)]);
    let mut ranks = Box::new([0; 256]);
    by_brightness.iter().zip(0..=u8::MAX).for_each(|(&index, rank)| ranks[usize::from(index)] = rank);
    Ok(Some(ranks))
}
