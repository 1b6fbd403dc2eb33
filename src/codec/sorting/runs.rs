//! Reads and writes bytes as runs of equal bytes, which is how the coders after the BWT see them.
//!
//! A run's byte differs from the one before it, and the byte before the input counts as 0. Zeros at the very
//! start are therefore not a run: their number is stored first, as a varint.

use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::positions::matching_positions;
use crate::codec::{Buffer, DecodeError};

/// Yields the byte and the length of each run.
#[inline(always)]
pub(super) fn runs(bytes: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    split_between(bytes, |[byte, next]| byte != next)
}

/// Yields the rank and the length of each run in the output of move-to-front, where a run is a rank followed by
/// zeros.
#[inline(always)]
pub(super) fn ranked_runs(ranks: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    split_between(ranks, |[_, next]| next != 0)
}

/// Cuts `bytes` between any two neighbours for which `is_boundary` holds, and yields the first byte and the
/// length of each piece.
#[inline(always)]
fn split_between(bytes: &[u8], is_boundary: impl Fn([u8; 2]) -> bool) -> impl Iterator<Item = (u8, usize)> {
    let mut ends = matching_positions(bytes, is_boundary);
    let mut start = 0;
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let byte = *bytes.get(start)?;
            let end = ends.next().map_or(bytes.len(), |last| last + 1);
            let len = end - start;
            start = end;
            Some((byte, len))
        },
    )
}

/// Writes the number of zeros that `input` begins with, and returns what follows them.
pub(super) fn put_leading_zeros<'a>(input: &'a [u8], output: &mut Buffer) -> &'a [u8] {
    let zeros = input.iter().take_while(|&&byte| byte == 0).count();
    put_varint(output, zeros as u64);
    &input[zeros..]
}

/// Fills a slice run by run.
pub(super) struct RunWriter<'a> {
    rest: &'a mut [u8],
}

impl<'a> RunWriter<'a> {
    /// A run up to this long is written by one store, which later runs overwrite in part.
    const SHORT_RUN: usize = 32;

    #[inline(always)]
    pub(super) fn new(output: &'a mut [u8]) -> Self {
        Self { rest: output }
    }

    /// Starts after the zeros that [`put_leading_zeros`] counted.
    #[inline(always)]
    pub(super) fn after_leading_zeros(input: &mut Cursor, output: &'a mut [u8]) -> Result<Self, DecodeError> {
        let zeros = input.bounded(output.len(), "number of leading zeros")?;
        let mut writer = Self::new(output);
        writer.put(0, zeros)?;
        Ok(writer)
    }

    /// Returns the number of bytes that are still to be written.
    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.rest.len()
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.rest.is_empty()
    }

    /// Writes `len` copies of `byte`, or fails if they do not fit.
    #[inline(always)]
    pub(super) fn put(&mut self, byte: u8, len: usize) -> Result<(), DecodeError> {
        self.fill(byte, len).map(drop)
    }

    /// Writes a run as move-to-front leaves it: its rank, then zeros.
    #[inline(always)]
    pub(super) fn put_ranked(&mut self, rank: u8, len: usize) -> Result<(), DecodeError> {
        let run = self.fill(0, len)?;
        let first = run.first_mut().ok_or(DecodeError::WrongLength)?;
        *first = rank;
        Ok(())
    }

    /// Writes `len` copies of `byte`, and returns them for the caller to amend.
    #[inline(always)]
    fn fill(&mut self, byte: u8, len: usize) -> Result<&mut [u8], DecodeError> {
        let rest = std::mem::take(&mut self.rest);
        if len <= Self::SHORT_RUN && rest.len() >= Self::SHORT_RUN {
            rest[..Self::SHORT_RUN].fill(byte);
        } else {
            rest.get_mut(..len).ok_or(DecodeError::WrongLength)?.fill(byte);
        }
        let (run, after) = rest.split_at_mut(len);
        self.rest = after;
        Ok(run)
    }
}
