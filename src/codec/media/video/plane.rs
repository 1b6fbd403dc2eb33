//! Codes the rows of one plane, strip by strip: first the motion of each block, and then the samples.
//!
//! Every plane has its own motion, in blocks of 16 by 16 samples. So planes of any size are treated alike, and a
//! plane can be coded even if the others lie in another block of the archive.

use super::STRIP_ROWS;
use super::depth::Depth;
use super::layout::PlaneRows;
use super::model::{self, Filter};
use super::numbers::{Field, NumberCoder};
use super::reference::{BLOCK_WIDTH, MotionVector, Reference};
use super::search::{MotionField, SearchTarget};
use super::strip::{MOVED_ROWS, REACH, Strip};
use crate::codec::DecodeError;
use crate::codec::media::samples::SampleBytes;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::with_simd;
use crate::codec::parts::zigzag::{unzigzag, zigzag};

/// This bit of a block's mode says that its samples equal the moved block, and are not coded.
const COPIED: u16 = 1;
/// This bit says that its vector is not the expected one, and that the difference follows.
const NEW_VECTOR: u16 = 2;

/// What has been learnt about one plane of the clip.
#[derive(Default)]
pub(super) struct PlaneHistory {
    /// One filter serves where there is no frame before, and one where there is.
    intra_filter: Filter,
    inter_filter: Filter,
    motion: MotionField,
}

/// The buffers that all planes use in turn.
#[derive(Default)]
pub(super) struct PlaneBuffers {
    strip: Strip,
    ring: Vec<i16>,
}

/// Encodes one plane of one frame from `bytes`, or decodes it into them.
pub(super) struct PlaneCoder<'a, 'b> {
    pub(super) coder: &'a mut NumberCoder<'b>,
    pub(super) rows: &'a PlaneRows,
    pub(super) history: &'a mut PlaneHistory,
    pub(super) buffers: &'a mut PlaneBuffers,
    pub(super) cpu: Cpu,
}

impl PlaneCoder<'_, '_> {
    /// `before` is the same plane in the frame before, if `bytes` hold any of its rows.
    pub(super) fn code(&mut self, bytes: &mut SampleBytes, before: Option<PlaneRows>) -> Result<(), DecodeError> {
        let PlaneRows { plane, rows, .. } = self.rows;
        let depth = Depth::code(self.coder, &bytes.as_slice()[self.rows.bytes()], plane.sample_len)?;
        let mut reference = before.map(|before| Reference::new(before, depth, std::mem::take(&mut self.buffers.ring)));
        self.buffers.strip.start_plane(plane.width);
        if self.coder.is_encoding() {
            self.history.motion.start_plane(plane.width, rows.len());
        }
        let mut first_vector = MotionVector::default();
        for top in rows.clone().step_by(STRIP_ROWS) {
            self.buffers.strip.start(self.strip_rows(top));
            if let Some(reference) = &mut reference {
                with_simd!(self.cpu, |simd| reference.advance_to(simd, top, bytes.as_slice()));
                first_vector = self.code_motion(bytes.as_slice(), reference, top, first_vector, depth)?;
            }
            self.code_samples(bytes, top, reference.is_some(), depth);
            self.coder.checkpoint()?;
        }
        if let Some(reference) = reference {
            self.buffers.ring = reference.into_ring();
        }
        Ok(())
    }

    fn strip_rows(&self, top: usize) -> usize {
        STRIP_ROWS.min(self.rows.rows.end - top)
    }

    /// Codes the blocks of the strip from row `top`, and builds its moved picture. A block is expected to move like
    /// the one to its left, and the first like the one `above`. Returns the vector of the first.
    fn code_motion(
        &mut self,
        bytes: &[u8],
        reference: &Reference,
        top: usize,
        above: MotionVector,
        depth: Depth,
    ) -> Result<MotionVector, DecodeError> {
        let width = self.rows.plane.width;
        let first_block = (top - self.rows.rows.start) / STRIP_ROWS * width.div_ceil(BLOCK_WIDTH);
        let mut first_vector = above;
        let mut expected = above;
        for left in (0..width).step_by(BLOCK_WIDTH) {
            let xs = left..width.min(left + BLOCK_WIDTH);
            let mut found = (expected, false);
            if self.coder.is_encoding() {
                let mut values = [[0; BLOCK_WIDTH]; STRIP_ROWS];
                let rows = &mut values[..self.strip_rows(top)];
                for (row, y) in rows.iter_mut().zip(top..) {
                    depth.read_scaled(&bytes[self.rows.samples(y, xs.clone())], row);
                }
                let target = SearchTarget { reference, left, rows, width: xs.len(), expected, depth, cpu: self.cpu };
                found = self.history.motion.search(first_block + left / BLOCK_WIDTH, target);
            }
            let (vector, is_copied) = code_block(self.coder, found, expected)?;
            let strip = &mut self.buffers.strip;
            let moved = reference.moved_block(left, REACH, vector);
            with_simd!(self.cpu, |simd| for row in 0..MOVED_ROWS {
                moved.row(simd, row).store(strip.moved_mut(row, left));
            });
            if is_copied {
                strip.mark_copied(xs);
            }
            if left == 0 {
                first_vector = vector;
            }
            expected = vector;
        }
        with_simd!(self.cpu, |simd| self.buffers.strip.moved_to_columns(simd));
        if top == self.rows.rows.start {
            self.buffers.strip.take_rows_above_from_moved();
        }
        Ok(first_vector)
    }

    fn code_samples(&mut self, bytes: &mut SampleBytes, top: usize, has_reference: bool, depth: Depth) {
        let rows = (0..self.strip_rows(top)).map(|row| (row, self.rows.row(top + row)));
        let strip = &mut self.buffers.strip;
        if let SampleBytes::Source(bytes) = bytes {
            for (row, range) in rows.clone() {
                depth.read(&bytes[range], strip.samples_mut(row));
            }
            with_simd!(self.cpu, |simd| strip.samples_to_columns(simd));
        }
        let filter = if has_reference { &mut self.history.inter_filter } else { &mut self.history.intra_filter };
        with_simd!(self.cpu, |simd| model::code_strip(simd, strip, filter, self.coder, depth));
        if let SampleBytes::Target(bytes) = bytes {
            with_simd!(self.cpu, |simd| strip.samples_from_columns(simd));
            for (row, range) in rows {
                depth.write(strip.samples_mut(row), &mut bytes[range]);
            }
        }
    }
}

/// Codes a block's vector, and whether the block is copied.
fn code_block(
    coder: &mut NumberCoder,
    (vector, is_copied): (MotionVector, bool),
    expected: MotionVector,
) -> Result<(MotionVector, bool), DecodeError> {
    let mode =
        coder.field(Field::BlockMode, u16::from(is_copied) * COPIED + u16::from(vector != expected) * NEW_VECTOR);
    let mut coded = expected;
    if mode & NEW_VECTOR != 0 {
        let mut code_signed = |field, number: i32| unzigzag(coder.field(field, zigzag(number) as u16).into());
        let across = code_signed(Field::MotionAcross, vector.across - expected.across);
        let down = code_signed(Field::MotionDown, vector.down - expected.down);
        coded = expected.plus(across, down);
    }
    if mode > COPIED | NEW_VECTOR || !coded.is_within_reach() {
        return Err(DecodeError::Invalid("motion"));
    }
    Ok((coded, mode & COPIED != 0))
}
