//! Contexts for programs, databases and other structured bytes, with or without a fixed record length.

use super::{ContextSet, RecentBytes, byte_back};

/// Returns the contexts for data without rows: low orders, and sparse contexts that suit 4-byte fields.
/// `expected` is the byte that a match predicts.
#[inline(always)]
pub(in super::super) fn binary(recent: &RecentBytes, past: &[u8], expected: u64) -> ContextSet {
    let bytes = recent.order(8);
    let last = recent.order(1);
    let alignment = past.len() as u64 % 4;
    // This has a bit for each of the last six bytes, set where the byte is zero.
    let mut zeros = 0;
    for distance in 1..=6 {
        zeros = zeros << 1 | usize::from(recent.byte(distance) == 0);
    }
    ContextSet {
        hashed: [
            recent.order(2),
            recent.order(3),
            recent.order(4),
            bytes & 0xff_ff00, // The bytes 2 and 3 back.
            0,                 // Order 0.
            last,
            bytes & 0xffff_0000,      // The bytes 3 and 4 back.
            bytes & 0xf0f0_f0f0_f0f0, // The high nibbles of the last six bytes.
            bytes & 0xffff_0000_0000, // The bytes 5 and 6 back.
            recent.indirect_context(),
        ],
        direct: [last, bytes & 0xff00, expected << 8 | last, bytes & 0xff00_0000 | alignment],
        selectors: [zeros << 2 | alignment as usize, last as usize],
    }
}

/// Returns the contexts for rows of `stride` bytes, where the bytes above tell as much as those before.
#[inline(always)]
pub(in super::super) fn records(recent: &RecentBytes, past: &[u8], stride: usize) -> ContextSet {
    let last = recent.order(1);
    let column = (past.len() as u32 % stride as u32) as u64;
    let [above, two_above, three_above] = [1, 2, 3].map(|rows| byte_back(past, rows * stride));
    let above_left = byte_back(past, stride + 1);
    let above_right = byte_back(past, stride - 1);
    let two_above_left = byte_back(past, 2 * stride + 1);
    let two_above_right = byte_back(past, 2 * stride - 1);
    // The column's next value, if it goes on changing at the same rate.
    let trend = (2 * above).wrapping_sub(two_above) & 0xff;

    // A 1-bit raster, such as a scanned page, has eight pixels in a byte, the leftmost in the high bit. These contexts
    // are templates of the pixels around the byte, as in JBIG. The small one has the eight pixels above in each of two
    // rows, the four to the left, and two more at either end of the row above. The large one adds one pixel at either
    // end of the row above that. The direct one has the eight pixels above and the two to the left.
    let edge_pixels = (last & 0xf) << 8 | (above_left & 3) << 4 | above_right >> 6;
    let small_raster_template = above << 24 | two_above << 16 | edge_pixels;
    let large_raster_template =
        above << 40 | two_above << 32 | edge_pixels << 16 | (two_above_left & 1) << 1 | two_above_right >> 7;
    let direct_raster_template = above << 8 | last & 3;
    ContextSet {
        hashed: [
            recent.order(2),
            recent.order(4),
            column << 8 | last,
            small_raster_template,
            column,
            recent.order(3),
            above << 16 | two_above << 8 | three_above,
            large_raster_template,
            column << 16 | recent.order(2) & 0xff00,
            trend << 8 | last >> 4,
        ],
        direct: [direct_raster_template, column, last, column << 16 | (above >> 4) << 8 | last >> 4],
        selectors: [column as usize % 512, above as usize],
    }
}
