//! Motion compensation: reads a block of the frame before, moved by a vector in quarters of a pixel.
//!
//! As in H.264, a filter of six taps gives the values halfway between pixels, and a value at a quarter is the mean of
//! the two nearest of those. So once the halves are computed, trying a vector costs little.
//!
//! Only the rows within reach of the current strip are held, as scaled values in a ring. Beyond the edges of the
//! plane, and of the rows that the block holds of it, the nearest value stands in.

use super::depth::Depth;
use super::lanes::Lanes;
use super::layout::PlaneRows;
use super::strip::{MOVED_ROWS, REACH};
use crate::codec::parts::simd::{LANES_I16, Simd};

/// A block is as wide as a vector of lanes, and as high as a strip.
pub(super) const BLOCK_WIDTH: usize = LANES_I16;

/// A vector counts in steps of one pixel divided by this.
pub(super) const STEPS_PER_PIXEL: i32 = 4;
/// A vector reaches this many pixels across, and this many up or down.
const REACH_ACROSS: usize = 1024;
const REACH_DOWN: usize = 48;

/// The filter for halves, (1, -5, 20, 20, -5, 1) / 32, in units of 2^-14.
const FILTER: [i16; 6] = [512, -2560, 10240, 10240, -2560, 512];
/// The filter's taps lie from this far before a pixel to this far after it.
const TAPS_BEFORE: usize = 2;
const TAPS_AFTER: usize = 3;

/// The ring has room for a strip, a vector's reach both ways, and the rows that the model and the filter add.
const RING_ROWS: usize = 128;
/// The ring is complete up to this many rows below the top of the strip.
const ROWS_AHEAD: usize = REACH_DOWN + MOVED_ROWS;
/// The current strip reads no more than this many rows above its top.
const ROWS_BEHIND: usize = REACH_DOWN + REACH;
/// A row has four lines: its pixels, and the values half a pixel to the right, below, and both.
const LINES_PER_ROW: usize = 4;
/// A line is extended by this many values at both ends, so that a block beyond an edge reads only those.
const PADDING: usize = BLOCK_WIDTH;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct MotionVector {
    pub(super) across: i32,
    pub(super) down: i32,
}

impl MotionVector {
    pub(super) fn is_within_reach(self) -> bool {
        let is_within = |steps: i32, pixels: usize| steps.abs() <= pixels as i32 * STEPS_PER_PIXEL;
        is_within(self.across, REACH_ACROSS) && is_within(self.down, REACH_DOWN)
    }

    pub(super) fn plus(self, across: i32, down: i32) -> Self {
        Self { across: self.across + across, down: self.down + down }
    }

    /// Returns the two positions, in halves of a pixel, whose mean stands for this vector. They may be the same.
    #[inline(always)]
    fn nearest_halves(self) -> [(i32, i32); 2] {
        let [left, top] = [self.across >> 1, self.down >> 1];
        let [right, bottom] = [(self.across + 1) >> 1, (self.down + 1) >> 1];
        // Of the two diagonals, this takes the one whose ends are each filtered in one direction only.
        if (left + top) % 2 == 0 { [(right, top), (left, bottom)] } else { [(left, top), (right, bottom)] }
    }
}

/// A plane of the frame before.
pub(super) struct Reference {
    source: PlaneRows,
    depth: Depth,
    ring: Vec<i16>,
    line_len: usize,
    /// The rows before this one have their first two lines.
    read_end: usize,
    /// The rows before this one have all their lines.
    complete_end: usize,
    /// Where the rows around the current strip start in the ring, from [`ROWS_BEHIND`] above its top.
    row_starts: [usize; ROWS_BEHIND + ROWS_AHEAD],
}

impl Reference {
    fn line_len(width: usize) -> usize {
        width.next_multiple_of(BLOCK_WIDTH) + 2 * PADDING
    }

    /// Returns the most memory for a plane that is no wider than `width`, and has no more than `len` samples.
    pub(super) fn max_memory(width: usize, len: usize) -> usize {
        let values = (RING_ROWS * width).min(len) + RING_ROWS * Self::line_len(1);
        values * LINES_PER_ROW * size_of::<i16>()
    }

    /// Values are scaled by the `depth` of the plane that they predict. `ring` is reused, whatever it holds.
    pub(super) fn new(source: PlaneRows, depth: Depth, mut ring: Vec<i16>) -> Self {
        let line_len = Self::line_len(source.plane.width);
        let ring_len = source.rows.len().min(RING_ROWS) * LINES_PER_ROW * line_len;
        if ring.len() < ring_len {
            drop(ring);
            ring = vec![0; ring_len];
        }
        let first_row = source.rows.start;
        Self { source, depth, ring, line_len, read_end: first_row, complete_end: first_row, row_starts: [0; _] }
    }

    pub(super) fn into_ring(self) -> Vec<i16> {
        self.ring
    }

    /// Prepares the rows that the strip from row `top` can reach.
    #[inline(always)]
    pub(super) fn advance_to<S: Simd>(&mut self, simd: S, top: usize, bytes: &[u8]) {
        let rows = self.source.rows.clone();
        let end = (top + ROWS_AHEAD).clamp(rows.start + 1, rows.end);
        for y in self.complete_end..end {
            while self.read_end < rows.end.min(y + TAPS_AFTER + 1) {
                self.read_row(simd, self.read_end, bytes);
                self.read_end += 1;
            }
            // The first two lines are adjacent, and so are the two that lie half a pixel below them.
            let taps = std::array::from_fn(|tap| self.row_start((y + tap) as isize - TAPS_BEFORE as isize));
            self.filter(simd, taps, taps[TAPS_BEFORE] + 2 * self.line_len, 2 * self.line_len);
        }
        self.complete_end = end;
        self.row_starts = std::array::from_fn(|row| self.row_start((top + row) as isize - ROWS_BEHIND as isize));
    }

    /// Fills the first two lines of row `y`.
    #[inline(always)]
    fn read_row<S: Simd>(&mut self, simd: S, y: usize, bytes: &[u8]) {
        let width = self.source.plane.width;
        let pixels = self.row_start(y as isize) + PADDING;
        self.depth.read_scaled(&bytes[self.source.row(y)], &mut self.ring[pixels..pixels + width]);
        self.pad(pixels);
        let halves = pixels + self.line_len;
        self.filter(simd, std::array::from_fn(|tap| pixels + tap - TAPS_BEFORE), halves, width);
        self.pad(halves);
    }

    /// Repeats the first and the last value of the line whose first value is at `start`.
    #[inline(always)]
    fn pad(&mut self, start: usize) {
        let (before, rest) = self.ring[start - PADDING..][..self.line_len].split_at_mut(PADDING);
        let (values, after) = rest.split_at_mut(self.source.plane.width);
        before.fill(values[0]);
        after.fill(values[values.len() - 1]);
    }

    /// Filters the runs of `len` values that start at `taps` into the run at `target`, in whole vectors.
    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, taps: [usize; FILTER.len()], target: usize, len: usize) {
        for at in (0..len).step_by(LANES_I16) {
            let mut half = Lanes::splat(simd, 0);
            for (start, weight) in taps.into_iter().zip(FILTER) {
                half = half + Lanes::load(simd, &self.ring[start + at..]) * weight;
            }
            (half + half).at_least(0).store(&mut self.ring[target + at..]);
        }
    }

    #[inline(always)]
    fn row_start(&self, y: isize) -> usize {
        let rows = &self.source.rows;
        let index = (y.min(rows.end as isize - 1) - rows.start as isize).max(0) as usize;
        index % RING_ROWS * LINES_PER_ROW * self.line_len
    }

    /// Returns the block from column `left` and from `rows_above` the current strip, moved by `vector`.
    #[inline(always)]
    pub(super) fn moved_block(&self, left: usize, rows_above: usize, vector: MotionVector) -> MovedBlock<'_> {
        let corner = |(across, down): (i32, i32)| {
            let line = (across & 1) as usize + 2 * (down & 1) as usize;
            let column = (PADDING + left).saturating_add_signed(across as isize >> 1).min(self.line_len - PADDING);
            let first_row = (ROWS_BEHIND - rows_above).wrapping_add_signed(down as isize >> 1);
            (&self.ring[line * self.line_len + column..], &self.row_starts[first_row..][..MOVED_ROWS])
        };
        let [first, second] = vector.nearest_halves();
        MovedBlock { depth: self.depth, corners: [corner(first), corner(second)] }
    }
}

/// A block of a [`Reference`], as the mean of two blocks at whole or half positions.
pub(super) struct MovedBlock<'a> {
    depth: Depth,
    /// Each of the two has the ring from its column on, and the starts of its rows.
    corners: [(&'a [i16], &'a [usize]); 2],
}

impl MovedBlock<'_> {
    /// Returns one row. Both steps round to whole samples, as a lossy decoder's do, so that a block which such a
    /// decoder has moved can match exactly.
    #[inline(always)]
    pub(super) fn row<S: Simd>(&self, simd: S, row: usize) -> Lanes<S> {
        let depth = self.depth;
        let mut sum = Lanes::splat(simd, 0);
        for (ring, row_starts) in self.corners {
            sum = sum + (depth.round(Lanes::load(simd, &ring[row_starts[row]..])) >> 1);
        }
        depth.round(sum)
    }
}
