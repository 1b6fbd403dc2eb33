//! The bit-tree model: a byte is eight decisions, highest bit first, each in the context of the bits
//! before it and of up to two earlier bytes.

use std::hint::select_unpredictable;

use crate::codec::parts::cpu::Cpu;
use crate::codec::{DecodeError, Param};

pub(super) const fn order_param(default: u32) -> Param {
    Param::range("order", (0, 2), default, "The number of earlier bytes that make the context")
}

/// The trees of order 2 take longer to learn.
pub(super) fn block_len(order: u32) -> usize {
    if order < 2 { 1 << 20 } else { 4 << 20 }
}

/// How often a decoder looks whether its input has run out.
const CHECK_LEN: usize = 4 << 10;

/// A coder of decisions, each under a node that it adapts.
pub(super) trait NodeEncoder<N> {
    fn encode(&mut self, node: &mut N, bit: bool);
    fn finish(self);
}

pub(super) trait NodeDecoder<N> {
    fn decode(&mut self, node: &mut N) -> bool;
    fn check(&self) -> Result<(), DecodeError>;
}

/// A tree of 255 nodes for each context. The root is node 1, and node n leads to 2n and 2n + 1.
#[derive(Default)]
pub(super) struct Trees<N>(Vec<[N; 256]>);

/// Finds the tree for the last two bytes.
#[derive(Clone, Copy)]
struct Chooser {
    factor: u16,
    count_bits: u32,
}

impl Chooser {
    fn new(order: u32, len: usize) -> Self {
        // An odd factor permutes the pairs; a short input has fewer trees, and its pairs share them.
        const SCATTER: u16 = 40_503;
        match order {
            0 => Self { factor: 0, count_bits: 0 },
            1 => Self { factor: 1 << 8, count_bits: 8 },
            _ => Self { factor: SCATTER, count_bits: (len / 8).clamp(1 << 8, 1 << 16).ilog2() },
        }
    }

    #[inline(always)]
    fn tree(self, history: u16) -> usize {
        usize::from(history.wrapping_mul(self.factor)) >> (16 - self.count_bits)
    }
}

impl<N: Copy + Default> Trees<N> {
    pub(super) fn memory(order: u32, len: usize) -> usize {
        size_of::<[N; 256]>() << Chooser::new(order, len).count_bits
    }

    fn reset(&mut self, order: u32, len: usize) -> (Chooser, &mut [[N; 256]]) {
        let chooser = Chooser::new(order, len);
        self.0.clear();
        self.0.reserve_exact(1 << chooser.count_bits);
        self.0.resize(1 << chooser.count_bits, [N::default(); 256]);
        (chooser, &mut self.0)
    }

    #[inline(always)]
    pub(super) fn encode(&mut self, order: u32, input: &[u8], encoder: impl NodeEncoder<N>, cpu: Cpu) {
        let (chooser, trees) = self.reset(order, input.len());
        cpu.run(
            #[inline(always)]
            move || {
                let (mut encoder, mut history) = (encoder, 0);
                for &byte in input {
                    let (tree, path) = (&mut trees[chooser.tree(history)], 256 | usize::from(byte));
                    for below in (0..8).rev() {
                        encoder.encode(&mut tree[path >> (below + 1)], path >> below & 1 == 1);
                    }
                    history = history << 8 | u16::from(byte);
                }
                encoder.finish();
            },
        );
    }

    #[inline(always)]
    pub(super) fn decode(
        &mut self,
        order: u32,
        decoder: impl NodeDecoder<N>,
        output: &mut [u8],
        cpu: Cpu,
    ) -> Result<(), DecodeError> {
        let (chooser, trees) = self.reset(order, output.len());
        cpu.run(
            #[inline(always)]
            move || {
                let (mut decoder, mut history) = (decoder, 0);
                for stretch in output.chunks_mut(CHECK_LEN) {
                    for byte in stretch {
                        *byte = decode_byte(&mut trees[chooser.tree(history)], &mut decoder);
                        history = history << 8 | u16::from(*byte);
                    }
                    decoder.check()?;
                }
                Ok(())
            },
        )
    }
}

#[inline(always)]
fn decode_byte<N: Copy>(tree: &mut [N; 256], decoder: &mut impl NodeDecoder<N>) -> u8 {
    let (mut at, mut node) = (1, tree[1]);
    for _ in 0..8 {
        // Both children are loaded before the bit is known, so that no decision waits for memory.
        let (zero, one) = (tree[2 * at % 256], tree[2 * at % 256 + 1]);
        let bit = decoder.decode(&mut node);
        tree[at % 256] = node;
        (at, node) = (2 * at + usize::from(bit), select_unpredictable(bit, one, zero));
    }
    at as u8
}
