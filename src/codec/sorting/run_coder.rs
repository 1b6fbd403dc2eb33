//! The codec loop that `adaptive-rank` and `runmix` share. It cuts the input into runs and drives a range
//! coder; a [`RunModel`] decides how each run is coded.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded runs
//! ```

use std::marker::PhantomData;

use super::runs::{RunWriter, put_leading_zeros, runs};
use crate::bytes::wire::Cursor;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::simd::{Simd, with_simd};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// Codes runs, each a byte and a length, and learns from them.
pub(super) trait RunModel: Send + Sync {
    /// The model allocates this many bytes.
    const MEMORY: usize;

    fn new() -> Self;

    fn encode<S: Simd>(&mut self, simd: S, encoder: &mut RangeEncoder, byte: u8, len: usize);

    /// Returns the byte and the length of the next run.
    fn decode<S: Simd>(&mut self, simd: S, decoder: &mut RangeDecoder) -> (u8, usize);
}

/// The codec that codes every run with a model `M`, which starts afresh for each block.
pub(super) struct RunCoder<M>(PhantomData<M>);

impl<M> RunCoder<M> {
    pub(super) const NEW: Self = Self(PhantomData);
}

impl<M: RunModel> Codec for RunCoder<M> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // Reserving the space now avoids reallocating as the range coder appends.
        output.spare(input.len());
        let input = put_leading_zeros(input, output);
        with_simd!(scratch.cpu(), |simd| {
            let mut encoder = RangeEncoder::new(output);
            let mut model = M::new();
            for (byte, len) in runs(input) {
                model.encode(simd, &mut encoder, byte, len);
            }
            encoder.finish();
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        with_simd!(scratch.cpu(), |simd| {
            let mut writer = RunWriter::after_leading_zeros(&mut input, output)?;
            let mut decoder = RangeDecoder::new(input.rest());
            let mut model = M::new();
            while !writer.is_full() {
                let (byte, len) = model.decode(simd, &mut decoder);
                writer.put(byte, len)?;
                decoder.check()?;
            }
            Ok(())
        })
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(M::MEMORY)
    }
}
