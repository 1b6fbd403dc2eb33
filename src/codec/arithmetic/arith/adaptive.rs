//! The adaptive model: a probability at each node of the bit trees. A block is one range-coded stream.

use std::hint::select_unpredictable;

use crate::codec::arithmetic::tree::{self, NodeDecoder, NodeEncoder, Trees};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// The chance of a 1, in units of 2^-16.
#[derive(Clone, Copy)]
struct Probability<const ORDER: u32>(u16);

impl<const ORDER: u32> Default for Probability<ORDER> {
    fn default() -> Self {
        Self(1 << 15)
    }
}

impl<const ORDER: u32> Probability<ORDER> {
    /// Nodes of a higher order are visited less often, and have to learn faster.
    const RATE: u32 = 6 - ORDER;

    /// Moves a fixed part of the way to the bit. Rounding down, it stays from 1 to 65535.
    #[inline(always)]
    fn update(&mut self, bit: bool) {
        let (goal, now) = (select_unpredictable(bit, 0xffff, 1 << Self::RATE), i32::from(self.0));
        self.0 = (now + ((goal - now) >> Self::RATE)) as u16;
    }
}

impl<const ORDER: u32> NodeEncoder<Probability<ORDER>> for RangeEncoder<'_> {
    #[inline(always)]
    fn encode(&mut self, node: &mut Probability<ORDER>, bit: bool) {
        self.encode_bit(bit, node.0.into());
        node.update(bit);
    }

    #[inline(always)]
    fn finish(self) {
        self.finish();
    }
}

impl<const ORDER: u32> NodeDecoder<Probability<ORDER>> for RangeDecoder<'_> {
    #[inline(always)]
    fn decode(&mut self, node: &mut Probability<ORDER>) -> bool {
        let bit = self.decode_bit(node.0.into());
        node.update(bit);
        bit
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        self.check()
    }
}

pub(super) struct Adaptive<const ORDER: u32>;

impl<const ORDER: u32> Codec for Adaptive<ORDER> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|trees: &mut Trees<Probability<ORDER>>, scratch| {
            trees.encode(ORDER, input, RangeEncoder::new(output), scratch.cpu());
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|trees: &mut Trees<Probability<ORDER>>, scratch| {
            trees.decode(ORDER, RangeDecoder::new(input), output, scratch.cpu())
        })
    }

    fn memory(&self, len: usize) -> Memory {
        Memory::both(Trees::<Probability<ORDER>>::memory(ORDER, len))
    }

    fn block_len(&self) -> usize {
        tree::block_len(ORDER)
    }
}
