//! Parses the header of an uncompressed BMP, from OS/2's core header to version 5.
//!
//! A file header is followed by an info header, whose length tells its version, and then by the palette. Rows are
//! padded to a multiple of four bytes. An 8-bit picture is accepted only if its palette is grey, because indices of
//! colours cannot be predicted as numbers.

use super::{Geometry, HeaderFields, MALFORMED, MAX_SIDE, MediaHeader, UNKNOWN};
use crate::codec::Declined;

/// The file header gives the offset of the pixels here.
const PIXEL_OFFSET_AT: usize = 10;
/// The info header starts here, with its own length.
const INFO_AT: usize = 14;
const CORE_INFO_LEN: usize = 12;
/// These are the lengths of the later info headers, which all begin with the same fields.
const LATER_INFO_LENS: [usize; 6] = [40, 52, 56, 64, 108, 124];

/// These compression codes are `BI_RGB`, `BI_BITFIELDS` and `BI_ALPHABITFIELDS`.
const UNCOMPRESSED: [usize; 3] = [0, 3, 6];

/// The fields of the info header that decide the layout of the pixels.
struct BmpInfo {
    width: usize,
    height: usize,
    bits: usize,
    compression: usize,
}

fn read_info(fields: HeaderFields, info_len: usize) -> Result<BmpInfo, Declined> {
    if info_len == CORE_INFO_LEN {
        return Ok(BmpInfo {
            width: fields.number(18, 2)?,
            height: fields.number(20, 2)?,
            bits: fields.number(24, 2)?,
            compression: 0,
        });
    }
    if !LATER_INFO_LENS.contains(&info_len) {
        return Err(UNKNOWN);
    }
    Ok(BmpInfo {
        width: fields.number(18, 4)?,
        // A negative height means that the rows run top-down, which makes no difference to a predictor.
        height: (fields.number(22, 4)? as i32).unsigned_abs() as usize,
        bits: fields.number(28, 2)?,
        compression: fields.number(30, 4)?,
    })
}

pub(super) fn parse(bytes: &[u8]) -> Result<MediaHeader, Declined> {
    let fields = HeaderFields { bytes, big_endian: false };
    let start = fields.number(PIXEL_OFFSET_AT, 4)?;
    let info_len = fields.number(INFO_AT, 4)?;
    let BmpInfo { width, height, bits, compression } = read_info(fields, info_len)?;
    if start < INFO_AT + info_len || width.max(height) > MAX_SIDE {
        return Err(MALFORMED);
    }
    let geometry = match bits {
        _ if !UNCOMPRESSED.contains(&compression) => return Err(Declined("its pixels are compressed already")),
        1 => Geometry::bilevel(width.next_multiple_of(32)),
        8 | 24 | 32 => {
            let unpadded = Geometry::picture(width, bits / 8, 1, false);
            Geometry { pad: unpadded.row_len().wrapping_neg() % 4, ..unpadded }
        }
        _ => return Err(Declined("its pixels are not of 1, 8, 24 or 32 bits")),
    };
    let mut header = MediaHeader::of_rows(geometry, start, height);
    if bits == 8 {
        let entry_len = if info_len == CORE_INFO_LEN { 3 } else { 4 };
        let palette = fields.slice(INFO_AT + info_len, (start - INFO_AT - info_len).min(256 * entry_len))?;
        header.ranks = palette_ranks(palette, entry_len)?;
    }
    Ok(header)
}

/// Returns each index's rank by brightness, or `None` if the greys already rise or fall. Declines a palette of
/// colours.
fn palette_ranks(palette: &[u8], entry_len: usize) -> Result<Option<Box<[u8; 256]>>, Declined> {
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
    for (&index, rank) in by_brightness.iter().zip(0..=u8::MAX) {
        ranks[usize::from(index)] = rank;
    }
    Ok(Some(ranks))
}
