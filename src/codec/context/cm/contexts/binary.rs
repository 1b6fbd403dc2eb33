//! Contexts for programs, databases and other structured bytes.

use super::{Contexts, Recent, back};

/// `expected` is the byte that a match predicts.
#[inline(always)]
pub(in super::super) fn binary(recent: &Recent, past: &[u8], expected: u64) -> Contexts {
    let (bytes, last, alignment) = (recent.order(8), recent.order(1), past.len() as u64 % 4);
    let zeros = (1..=6).fold(0, |zeros, distance| zeros << 1 | usize::from(recent.byte(distance) == 0));
    Contexts {
        hashed: [
            recent.order(2),
            recent.order(3),
            recent.order(4),
            bytes & 0xff_ff00,
            0,
            last,
            bytes & 0xffff_0000,
            bytes & 0xf0f0_f0f0_f0f0,
            bytes & 0xffff_0000_0000,
            recent.echo_of_pair(),
        ],
        direct: [last, bytes & 0xff00, expected << 8 | last, bytes & 0xff00_0000 | alignment],
        selectors: [zeros << 2 | alignment as usize, last as usize],
    }
}

/// For rows of `stride` bytes, where the bytes above tell as much as those before.
#[inline(always)]
pub(in super::super) fn records(recent: &Recent, past: &[u8], stride: usize) -> Contexts {
    let (last, column) = (recent.order(1), (past.len() as u32 % stride as u32) as u64);
    let [above, second, third] = [1, 2, 3].map(|rows| back(past, rows * stride));
    let (above_left, above_right) = (back(past, stride + 1), back(past, stride - 1));
    let (second_left, second_right) = (back(past, 2 * stride + 1), back(past, 2 * stride - 1));
    let trend = (2 * above).wrapping_sub(second) & 0xff;
    let edges = (last & 0xf) << 8 | (above_left & 3) << 4 | above_right >> 6;
    Contexts {
        hashed: [
            recent.order(2),
            recent.order(4),
            column << 8 | last,
            above << 24 | second << 16 | edges,
            column,
            recent.order(3),
            above << 16 | second << 8 | third,
            above << 40 | second << 32 | edges << 16 | (second_left & 1) << 1 | second_right >> 7,
            column << 16 | recent.order(2) & 0xff00,
            trend << 8 | last >> 4,
        ],
        direct: [above << 8 | last & 3, column, last, column << 16 | (above >> 4) << 8 | last >> 4],
        selectors: [column as usize % 512, above as usize],
    }
}
