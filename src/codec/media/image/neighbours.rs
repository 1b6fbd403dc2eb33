//! Keeps the last rows of a channel, and gives predictors the known values around a sample.
//!
//! Rows have [`REACH`] extra values at each end, which are filled from the picture's edge, so that no predictor
//! needs a special case there. Neighbours are named by the compass: west is the previous sample, and north is above.

use super::super::model::{FRACTION_BITS, windows};
use crate::codec::parts::simd::LANES;

/// Neighbours lie at most this far up and to either side.
pub(super) const REACH: usize = 3;
pub(super) const SPAN: usize = 2 * REACH + 1;

/// The last `N` rows of one quantity, such as a channel's samples or errors. The current row comes first.
pub(super) struct RowHistory<const N: usize>([Vec<i32>; N]);

impl<const N: usize> RowHistory<N> {
    pub(super) fn new(width: usize) -> Self {
        Self([(); N].map(|()| vec![0; width + 2 * REACH]))
    }

    /// Returns a window of each row, with column `x` at index [`REACH`].
    #[inline(always)]
    pub(super) fn around(&self, x: usize) -> [&[i32; SPAN]; N] {
        windows(&self.0, x)
    }

    /// Sets column `x` of the current row.
    #[inline(always)]
    pub(super) fn set(&mut self, x: usize, value: i32) {
        self.0[0][x + REACH] = value;
    }

    /// Starts a new row. The finished row's right margin repeats its last value, and the new row's left margin
    /// repeats the finished row's first.
    pub(super) fn advance(&mut self) {
        let finished = &mut self.0[0];
        let end = finished.len() - REACH;
        let first = finished[REACH];
        let last = finished[end - 1];
        finished[end..].fill(last);
        self.0.rotate_right(1);
        self.0[0][..REACH].fill(first);
    }
}

impl RowHistory<{ REACH + 1 }> {
    /// Makes up the rows above the picture's first, by copying column `x` of the current row into them, as far to
    /// the right as the next sample can see.
    #[inline(always)]
    pub(super) fn copy_upwards(&mut self, x: usize) {
        let [current, above @ ..] = &mut self.0;
        for row in above {
            for value in row[x + REACH..].iter_mut().take(REACH + 2) {
                *value = current[x + REACH];
            }
        }
    }
}

/// The samples around the current one, with its own row first. It is in the middle of that row, where it and the
/// values to its right are not yet known.
#[derive(Clone, Copy)]
pub(super) struct Neighbourhood<'a>(pub(super) [&'a [i32; SPAN]; REACH + 1]);

impl Neighbourhood<'_> {
    /// Returns the sample `right` columns to the right and `up` rows above.
    #[inline(always)]
    pub(super) fn at(self, right: isize, up: usize) -> i32 {
        self.0[up][REACH.wrapping_add_signed(right)]
    }

    /// Returns west, north, north-west and north-east.
    #[inline(always)]
    pub(super) fn nearest(self) -> [i32; 4] {
        [self.at(-1, 0), self.at(0, 1), self.at(-1, 1), self.at(1, 1)]
    }

    /// Returns the mean of west and north, with fraction bits. The adaptive predictors predict the difference from
    /// it.
    #[inline(always)]
    pub(super) fn base(self) -> i32 {
        (self.at(-1, 0) + self.at(0, 1)) << (FRACTION_BITS - 1)
    }

    /// Returns eight differences of adjacent neighbours, with fraction bits. Ring 0 is the nearest, and ring 2 the
    /// farthest. Each difference brings in one more neighbour, except the last of ring 2, which is always 0.
    ///
    /// Differences are far less correlated than the samples themselves, so filters over them converge sooner.
    #[inline(always)]
    pub(super) fn ring<const RING: usize>(self) -> [i32; LANES] {
        /// These are the arguments of `at`.
        type NeighbourOffset = (isize, usize);
        #[rustfmt::skip]
        const RINGS: [[(NeighbourOffset, NeighbourOffset); LANES]; 3] = [
            [((0, 1), (-1, 1)), ((-1, 0), (-1, 1)), ((1, 1), (0, 1)), ((-2, 0), (-1, 0)),
             ((0, 2), (0, 1)), ((1, 2), (1, 1)), ((-2, 1), (-1, 1)), ((-1, 2), (-1, 1))],
            [((2, 1), (1, 1)), ((-3, 0), (-2, 0)), ((0, 3), (0, 2)), ((2, 2), (1, 2)),
             ((-2, 2), (-1, 2)), ((-3, 1), (-2, 1)), ((1, 3), (1, 2)), ((3, 1), (2, 1))],
            [((-1, 3), (-1, 2)), ((2, 3), (2, 2)), ((-2, 3), (-2, 2)), ((3, 2), (2, 2)),
             ((-3, 2), (-2, 2)), ((3, 3), (2, 3)), ((-3, 3), (-2, 3)), ((0, 1), (0, 1))],
        ];
        let mut differences = [0; LANES];
        for (difference, &(a, b)) in differences.iter_mut().zip(const { &RINGS[RING] }) {
            *difference = (self.at(a.0, a.1) - self.at(b.0, b.1)) << FRACTION_BITS;
        }
        differences
    }
}
