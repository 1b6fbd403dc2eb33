//! Reads and writes bytes as runs, which is how the coders behind the BWT see them.
//!
//! A run's byte differs from the one before, and the byte before the input counts as 0. So zeros at
//! the very start are no run: their number is stored first, as a varint.

use crate::codec::parts::marks::marks;
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

/// The byte and the length of each run.
#[inline(always)]
pub(super) fn runs(bytes: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    pieces(bytes, |[byte, next]| byte != next)
}

/// The rank and the length of each run that move-to-front has turned into a rank and zeros.
#[inline(always)]
pub(super) fn ranked_runs(ranks: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    pieces(ranks, |[_, next]| next != 0)
}

/// The first byte and the length of each piece, with a cut between any two bytes that `differ`.
#[inline(always)]
fn pieces(bytes: &[u8], differ: impl Fn([u8; 2]) -> bool) -> impl Iterator<Item = (u8, usize)> {
    let (mut ends, mut start) = (marks(bytes, differ), 0);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let byte = *bytes.get(start)?;
            let end = ends.next().map_or(bytes.len(), |last| last + 1);
            Some((byte, end - std::mem::replace(&mut start, end)))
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

    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.rest.len()
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline(always)]
    pub(super) fn put(&mut self, byte: u8, len: usize) -> Result<(), DecodeError> {
        self.fill(byte, len).map(drop)
    }

    /// Writes a run as move-to-front leaves it: its rank, then zeros.
    #[inline(always)]
    pub(super) fn put_ranked(&mut self, rank: u8, len: usize) -> Result<(), DecodeError> {
        *self.fill(0, len)?.first_mut().ok_or(DecodeError::WrongLength)? = rank;
        Ok(())
    }

    #[inline(always)]
    fn fill(&mut self, byte: u8, len: usize) -> Result<&mut [u8], DecodeError> {
        let rest = std::mem::take(&mut self.rest);
        if len <= Self::SHORT_RUN && rest.len() >= Self::SHORT_RUN {
            rest[..Self::SHORT_RUN].fill(byte);
        } else {
            rest.get_mut(..len).ok_or(DecodeError::WrongLength)?.fill(byte);
        }
        let run;
        (run, self.rest) = rest.split_at_mut(len);
        Ok(run)
    }
}
