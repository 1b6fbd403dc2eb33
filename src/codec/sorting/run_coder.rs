//! What `adaptive-rank` and `runmix` share: all but the model of a run.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded runs
//! ```

use std::marker::PhantomData;

use super::lanes::Lanes;
use super::runs::{RunWriter, put_leading_zeros, runs};
use crate::codec::parts::mixing::with_simd;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// Codes runs, each a byte and a length, and learns from them.
pub(super) trait RunModel: Send + Sync {
    const MEMORY: usize;

    fn new() -> Self;

    fn encode<L: Lanes>(&mut self, lanes: L, encoder: &mut RangeEncoder, byte: u8, len: usize);

    fn decode<L: Lanes>(&mut self, lanes: L, decoder: &mut RangeDecoder) -> (u8, usize);
}

pub(super) struct RunCoder<M>(PhantomData<M>);

impl<M> RunCoder<M> {
    pub(super) const NEW: Self = Self(PhantomData);
}

impl<M: RunModel> Codec for RunCoder<M> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // Growing once spares the copies of growing word by word.
        output.spare(input.len());
        let input = put_leading_zeros(input, output);
        with_simd!(scratch.cpu(), |lanes| {
            let (mut encoder, mut model) = (RangeEncoder::new(output), M::new());
            for (byte, len) in runs(input) {
                model.encode(lanes, &mut encoder, byte, len);
            }
            encoder.finish();
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        with_simd!(scratch.cpu(), |lanes| {
            let mut writer = RunWriter::after_leading_zeros(&mut input, output)?;
            let (mut decoder, mut model) = (RangeDecoder::new(input.rest()), M::new());
            while !writer.is_full() {
                let (byte, len) = model.decode(lanes, &mut decoder);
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
