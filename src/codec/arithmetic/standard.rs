//! `qm`, `mq` and `mcoder` code bytes with the binary arithmetic coders of JBIG, JPEG 2000 and H.264.
//!
//! The coders are in `parts::binary`, and this file gives them all the same model. A byte is eight binary
//! decisions, highest bit first. Each decision has its own adaptive state, chosen by the earlier bits of the
//! byte (a path in a binary tree) and by up to two earlier bytes (which tree). A block is one stream of the
//! coder, with no header.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::contexts::{self, ModelsByContext, order_param};
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::binary::{DecisionContext, DecisionDecoder, DecisionEncoder, M, Mq, Qm, StandardCoder};
use crate::codec::{
    Args, ArgsError, Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch,
    Spec,
};

const ORDER: Param = order_param(1);

pub(super) static QM: Spec =
    spec::<Qm>(32, "qm", "The binary arithmetic coder of JBIG and JPEG, on the bits of each byte");
pub(super) static MQ: Spec = spec::<Mq>(33, "mq", "The binary arithmetic coder of JPEG 2000, on the bits of each byte");
pub(super) static MCODER: Spec =
    spec::<M>(34, "mcoder", "The binary arithmetic coder of H.264, on the bits of each byte");

const fn spec<C: StandardCoder>(id: u8, name: &'static str, about: &'static str) -> Spec {
    Spec {
        id: CodecId(id),
        name,
        family: Family::Arithmetic,
        role: Role::Coder,
        about,
        suits: DataKind::Text,
        params: &[ORDER],
        build: BitTreeCodec::<C>::build,
    }
}

/// The codec for the binary coder `C`.
struct BitTreeCodec<C> {
    order: u32,
    coder: PhantomData<C>,
}

impl<C: StandardCoder> BitTreeCodec<C> {
    fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
        Ok(Box::new(Self { order: args.get(&ORDER), coder: PhantomData }))
    }
}

/// The adaptive states for the bits of one byte. The root is node 1, and node n has the children 2n and 2n + 1.
type BitTreeStates<C> = [DecisionContext<C>; 256];

impl<C: StandardCoder> Codec for BitTreeCodec<C> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|trees: &mut Vec<BitTreeStates<C>>, scratch| {
            let contexts = ModelsByContext::new(self.order, input.len(), [DecisionContext::default(); _], trees);
            scratch.cpu().run(
                #[inline(always)]
                || encode_bytes(input, contexts, DecisionEncoder::new(output)),
            );
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|trees: &mut Vec<BitTreeStates<C>>, scratch| {
            let contexts = ModelsByContext::new(self.order, output.len(), [DecisionContext::default(); _], trees);
            scratch.cpu().run(
                #[inline(always)]
                || decode_bytes(DecisionDecoder::new(input), contexts, output),
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        Memory::both(contexts::memory::<BitTreeStates<C>>(self.order, len))
    }

    fn block_len(&self) -> usize {
        contexts::block_len(self.order)
    }
}

#[inline(always)]
fn encode_bytes<C: StandardCoder>(
    input: &[u8],
    mut contexts: ModelsByContext<BitTreeStates<C>>,
    mut encoder: DecisionEncoder<C>,
) {
    for &byte in input {
        let tree = contexts.current();
        // With a leading 1, each prefix of the byte's bits is the number of a node.
        let path = 256 | usize::from(byte);
        let mut bits_left = 8;
        eight_times(
            #[inline(always)]
            || {
                let bit = path >> (bits_left - 1) & 1 == 1;
                encoder.encode(&mut tree[path >> bits_left], bit);
                bits_left -= 1;
            },
        );
        contexts.push(byte);
    }
    encoder.finish();
}

#[inline(always)]
fn decode_bytes<C: StandardCoder>(
    mut decoder: DecisionDecoder<C>,
    mut contexts: ModelsByContext<BitTreeStates<C>>,
    output: &mut [u8],
) -> Result<(), DecodeError> {
    for chunk in output.chunks_mut(CHECK_INTERVAL) {
        for byte in chunk {
            let tree = contexts.current();
            let mut node = 1;
            let mut state = tree[1];
            eight_times(
                #[inline(always)]
                || {
                    // Both children are loaded before the bit is known, so that no decision waits for memory.
                    let [zero, one] = tree.as_chunks().0[node % 128];
                    let bit = decoder.decode(&mut state);
                    tree[node] = state;
                    node = 2 * node + usize::from(bit);
                    state = select_unpredictable(bit, one, zero);
                },
            );
            // The cast drops the leading 1 of the leaf's number.
            *byte = node as u8;
            contexts.push(*byte);
        }
        decoder.check()?;
    }
    Ok(())
}

/// Calls `step` eight times, unrolled. The compiler finds a plain loop too long to unroll, and then keeps the
/// coder's state on the stack.
#[inline(always)]
fn eight_times(mut step: impl FnMut()) {
    let _: [(); 8] = [step(), step(), step(), step(), step(), step(), step(), step()];
}
