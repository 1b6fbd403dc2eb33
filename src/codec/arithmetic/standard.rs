//! `qm`, `mq` and `mcoder`: a standard binary coder under the bit-tree model.
//!
//! A block is one stream of that coder, and nothing else.

use std::marker::PhantomData;

use super::binary::{BinaryCoder, BitDecoder, BitEncoder, Context, M, Mq, Qm};
use super::tree::{NodeDecoder, NodeEncoder, Trees, order_param};
use crate::codec::{
    Args, ArgsError, Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const ORDER: Param = order_param(1);

pub(super) static QM: Spec =
    spec::<Qm>(32, "qm", "The binary arithmetic coder of JBIG and JPEG, on the bits of each byte");
pub(super) static MQ: Spec = spec::<Mq>(33, "mq", "The binary arithmetic coder of JPEG 2000, on the bits of each byte");
pub(super) static MCODER: Spec =
    spec::<M>(34, "mcoder", "The binary arithmetic coder of H.264, on the bits of each byte");

const fn spec<C: BinaryCoder + 'static>(id: u8, name: &'static str, about: &'static str) -> Spec {
    Spec {
        id: CodecId(id),
        name,
        family: Family::Arithmetic,
        role: Role::Coder,
        about,
        suits: Content::Text,
        params: &[ORDER],
        build: Standard::<C>::build,
    }
}

struct Standard<C> {
    order: u32,
    coder: PhantomData<fn() -> C>,
}

impl<C: BinaryCoder + 'static> Standard<C> {
    fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
        Ok(Box::new(Self { order: args.get(&ORDER), coder: PhantomData }))
    }
}

impl<C: BinaryCoder> Codec for Standard<C> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|trees: &mut Trees<Context>, scratch| {
            trees.encode(self.order, input, BitEncoder::<C>::new(output), scratch.cpu());
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|trees: &mut Trees<Context>, scratch| {
            trees.decode(self.order, BitDecoder::<C>::new(input), output, scratch.cpu())
        })
    }

    fn memory(&self, len: usize) -> Memory {
        Memory::both(Trees::<Context>::memory(self.order, len))
    }

    fn block_len(&self) -> usize {
        super::tree::block_len(self.order)
    }
}

impl<C: BinaryCoder> NodeEncoder<Context> for BitEncoder<'_, C> {
    #[inline(always)]
    fn encode(&mut self, node: &mut Context, bit: bool) {
        self.encode(node, bit);
    }

    #[inline(always)]
    fn finish(self) {
        self.finish();
    }
}

impl<C: BinaryCoder> NodeDecoder<Context> for BitDecoder<'_, C> {
    #[inline(always)]
    fn decode(&mut self, node: &mut Context) -> bool {
        self.decode(node)
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        self.check()
    }
}
