//! `qm`, `mq` and `mcoder`: a standard binary coder under the bit-tree model.
//!
//! A byte is eight decisions, highest bit first, each in the context of the bits before it and of up
//! to two earlier bytes. A block is one stream of that coder, and nothing else.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::contexts::{self, Contexts, order_param};
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::binary::{BinaryCoder, BitDecoder, BitEncoder, Context, M, Mq, Qm};
use crate::codec::{
    Args, ArgsError, Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const ORDER: Param = order_param(1);

pub(super) static QM: Spec =
    spec::<Qm>(32, "qm", "The binary arithmetic coder of JBIG and JPEG, on the bits of each byte");
pub(super) static MQ: Spec = spec::<Mq>(33, "mq", "The binary arithmetic coder of JPEG 2000, on the bits of each byte");
pub(super) static MCODER: Spec =
    spec::<M>(34, "mcoder", "The binary arithmetic coder of H.264, on the bits of each byte");

const fn spec<C: BinaryCoder>(id: u8, name: &'static str, about: &'static str) -> Spec {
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
    coder: PhantomData<C>,
}

impl<C: BinaryCoder> Standard<C> {
    fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
        Ok(Box::new(Self { order: args.get(&ORDER), coder: PhantomData }))
    }
}

/// The root is node 1, and node n leads to 2n and 2n + 1.
type Tree<C> = [Context<C>; 256];

impl<C: BinaryCoder> Codec for Standard<C> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|trees: &mut Vec<Tree<C>>, scratch| {
            let contexts = Contexts::new(self.order, input.len(), [Context::default(); _], trees);
            scratch.cpu().run(
                #[inline(always)]
                || encode_bytes(input, contexts, BitEncoder::new(output)),
            );
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|trees: &mut Vec<Tree<C>>, scratch| {
            let contexts = Contexts::new(self.order, output.len(), [Context::default(); _], trees);
            scratch.cpu().run(
                #[inline(always)]
                || decode_bytes(BitDecoder::new(input), contexts, output),
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        Memory::both(contexts::memory::<Tree<C>>(self.order, len))
    }

    fn block_len(&self) -> usize {
        contexts::block_len(self.order)
    }
}

#[inline(always)]
fn encode_bytes<C: BinaryCoder>(input: &[u8], mut contexts: Contexts<Tree<C>>, mut encoder: BitEncoder<C>) {
    for &byte in input {
        let (tree, path, mut below) = (contexts.current(), 256 | usize::from(byte), 8);
        eight_times(
            #[inline(always)]
            || {
                encoder.encode(&mut tree[path >> below], path >> (below - 1) & 1 == 1);
                below -= 1;
            },
        );
        contexts.push(byte);
    }
    encoder.finish();
}

#[inline(always)]
fn decode_bytes<C: BinaryCoder>(
    mut decoder: BitDecoder<C>,
    mut contexts: Contexts<Tree<C>>,
    output: &mut [u8],
) -> Result<(), DecodeError> {
    for stretch in output.chunks_mut(CHECK_INTERVAL) {
        for byte in stretch {
            let tree = contexts.current();
            let (mut at, mut node) = (1, tree[1]);
            eight_times(
                #[inline(always)]
                || {
                    // Both children are loaded before the bit is known, so that no decision waits for memory.
                    let [zero, one] = tree.as_chunks().0[at % 128];
                    let bit = decoder.decode(&mut node);
                    tree[at] = node;
                    (at, node) = (2 * at + usize::from(bit), select_unpredictable(bit, one, zero));
                },
            );
            *byte = at as u8;
            contexts.push(*byte);
        }
        decoder.check()?;
    }
    Ok(())
}

/// The compiler finds such a loop too long to unroll, and then keeps its state on the stack.
#[inline(always)]
fn eight_times(mut step: impl FnMut()) {
    let _: [(); 8] = [step(), step(), step(), step(), step(), step(), step(), step()];
}
