//! Holds a strip of sixteen rows in the skewed order in which the model works through it.
//!
//! The model codes one sample of every row at once. Each row lags two samples behind the row above, so that all
//! neighbours to the left, above and above right are done. The samples of one such step lie side by side in a
//! [`Column`], and so do their neighbours in any one direction:
//!
//! ```text
//! step     0 1 2 3 4 5 6
//! row 0    0 1 2 3 4 5 6      the x of the sample that each row codes
//! row 1        0 1 2 3 4
//! row 2            0 1 2
//! ```
//!
//! Rows go in and out through [`SkewedRows`], which are transposed in squares of sixteen.

use std::ops::Range;

use super::STRIP_ROWS;
use super::lanes::{Lanes, transpose};
use crate::codec::parts::simd::{LANES_I16, Simd};

/// A row lags this many samples behind the row above.
pub(super) const SKEW: usize = 2;
/// The model looks this many rows up, and this many samples to either side.
pub(super) const REACH: usize = 2;
/// The moved picture has the rows above the strip, and one below.
pub(super) const MOVED_ROWS: usize = REACH + STRIP_ROWS + 1;
/// The model looks at most this many columns back or ahead.
pub(super) const MARGIN: usize = REACH + SKEW * REACH;

/// The data of one step. Except in `samples`, the first [`REACH`] entries belong to the rows above the strip.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub(super) samples: [i16; STRIP_ROWS],
    /// The samples, scaled. Beyond the ends of a row, these repeat a neighbour.
    pub(super) values: [i16; REACH + STRIP_ROWS],
    /// The errors of the adaptive filter, and 0 where no sample is coded.
    pub(super) errors: [i16; REACH + STRIP_ROWS],
    /// The absolute errors of the median predictor, and 0 where no sample is coded.
    pub(super) median_errors: [i16; REACH + STRIP_ROWS],
    /// The frame before, with each block moved by its vector. It is all zeros if there is no such frame.
    pub(super) moved: [i16; MOVED_ROWS],
    /// A row's bit is set if it has a sample in this step, and that sample is not in a copied block.
    pub(super) coded_lanes: u16,
}

/// Returns the index of the column that holds the first sample of a row. Rows count from the highest above the strip.
#[inline(always)]
fn first_column(row: usize) -> usize {
    REACH + SKEW * row
}

/// Rows of a picture, each shifted so that its entries have the indices of their columns.
#[derive(Default)]
struct SkewedRows {
    entries: Vec<i16>,
    stride: usize,
}

impl SkewedRows {
    fn reset(&mut self, rows: usize, stride: usize) {
        self.entries.clear();
        self.entries.resize(rows * stride, 0);
        self.stride = stride;
    }

    #[inline(always)]
    fn get(&self, row: usize, column: usize) -> &[i16] {
        &self.entries[row * self.stride + column..]
    }

    #[inline(always)]
    fn get_mut(&mut self, row: usize, column: usize) -> &mut [i16] {
        &mut self.entries[row * self.stride + column..]
    }
}

#[derive(Default)]
pub(super) struct Strip {
    /// Step `n` has the column `MARGIN + n`.
    pub(super) columns: Vec<Column>,
    pub(super) width: usize,
    rows: usize,
    samples: SkewedRows,
    moved: SkewedRows,
}

impl Strip {
    fn column_count(width: usize) -> usize {
        (width.next_multiple_of(LANES_I16) + SKEW * STRIP_ROWS + 2 * MARGIN).next_multiple_of(LANES_I16)
    }

    pub(super) fn memory(width: usize) -> usize {
        Self::column_count(width) * (size_of::<Column>() + (STRIP_ROWS + MOVED_ROWS) * size_of::<i16>())
    }

    pub(super) fn start_plane(&mut self, width: usize) {
        let count = Self::column_count(width);
        self.columns.clear();
        self.columns.resize(count, Column::default());
        self.samples.reset(STRIP_ROWS, count);
        self.moved.reset(MOVED_ROWS, count);
        self.width = width;
    }

    /// Starts a strip of `rows` rows. The last rows of the strip before become the rows above.
    pub(super) fn start(&mut self, rows: usize) {
        self.rows = rows;
        const LAG: usize = SKEW * STRIP_ROWS;
        for at in LAG..self.columns.len() {
            let (earlier, later) = self.columns.split_at_mut(at);
            let target = &mut earlier[at - LAG];
            target.values[..REACH].copy_from_slice(&later[0].values[STRIP_ROWS..]);
            target.errors[..REACH].copy_from_slice(&later[0].errors[STRIP_ROWS..]);
            target.median_errors[..REACH].copy_from_slice(&later[0].median_errors[STRIP_ROWS..]);
        }
        let first_lanes = |count: usize| ((1u32 << count.min(rows)) - 1) as u16;
        for (step, column) in self.columns[MARGIN..].iter_mut().enumerate() {
            let started = step / SKEW + 1;
            let finished = (step + SKEW).saturating_sub(self.width) / SKEW;
            column.coded_lanes = first_lanes(started) & !first_lanes(finished);
        }
    }

    /// Returns the number of steps, which go on until the last row has [`REACH`] values past its end.
    #[inline(always)]
    pub(super) fn steps(&self) -> usize {
        self.width + SKEW * (self.rows - 1) + REACH
    }

    /// Returns the samples of one of the strip's rows, which the two methods below move to and from the columns.
    pub(super) fn samples_mut(&mut self, row: usize) -> &mut [i16] {
        &mut self.samples.get_mut(row, first_column(REACH + row))[..self.width]
    }

    #[inline(always)]
    pub(super) fn samples_to_columns<S: Simd>(&mut self, simd: S) {
        for (square, columns) in self.columns.as_chunks_mut::<LANES_I16>().0.iter_mut().enumerate() {
            transpose(
                simd,
                #[inline(always)]
                |row| Lanes::load(simd, self.samples.get(row, square * LANES_I16)),
                #[inline(always)]
                |column, samples| samples.store(&mut columns[column].samples),
            );
        }
    }

    #[inline(always)]
    pub(super) fn samples_from_columns<S: Simd>(&mut self, simd: S) {
        for (square, columns) in self.columns.as_chunks::<LANES_I16>().0.iter().enumerate() {
            transpose(
                simd,
                #[inline(always)]
                |column| Lanes::load(simd, &columns[column].samples),
                #[inline(always)]
                |row, samples| samples.store(self.samples.get_mut(row, square * LANES_I16)),
            );
        }
    }

    /// Returns a row of the moved picture from `x` on. Rows count from the highest above the strip.
    #[inline(always)]
    pub(super) fn moved_mut(&mut self, row: usize, x: usize) -> &mut [i16] {
        self.moved.get_mut(row, first_column(row) + x)
    }

    /// Extends the rows of the moved picture at both ends, and puts them into the columns.
    #[inline(always)]
    pub(super) fn moved_to_columns<S: Simd>(&mut self, simd: S) {
        for row in 0..MOVED_ROWS {
            let (before, rest) = self.moved.get_mut(row, first_column(row) - REACH).split_at_mut(REACH);
            let (values, after) = rest.split_at_mut(self.width);
            before.fill(values[0]);
            after[..REACH].fill(values[self.width - 1]);
        }
        // There are more rows than lanes, so a second square overlaps the first.
        for top in [0, MOVED_ROWS - LANES_I16] {
            for (square, columns) in self.columns.as_chunks_mut::<LANES_I16>().0.iter_mut().enumerate() {
                transpose(
                    simd,
                    #[inline(always)]
                    |row| Lanes::load(simd, self.moved.get(top + row, square * LANES_I16)),
                    #[inline(always)]
                    |column, values| values.store(&mut columns[column].moved[top..]),
                );
            }
        }
    }

    /// Lets the moved picture stand in for the rows above, which the first strip of a plane does not have.
    pub(super) fn take_rows_above_from_moved(&mut self) {
        for column in &mut self.columns {
            column.values[..REACH].copy_from_slice(&column.moved[..REACH]);
        }
    }

    /// Marks the samples at `xs` in every row as equal to the moved picture.
    pub(super) fn mark_copied(&mut self, xs: Range<usize>) {
        for row in 0..self.rows {
            for column in &mut self.columns[first_column(REACH + row)..][xs.clone()] {
                column.coded_lanes &= !(1 << row);
            }
        }
    }
}
