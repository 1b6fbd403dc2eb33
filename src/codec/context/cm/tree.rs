//! The binary decisions that spell a byte.
//!
//! Each node halves the weight of a range of bytes, so frequent bytes take few decisions and
//! neighbours, such as digits or near sample values, share theirs. The tree is cut into *clusters*
//! of up to 15 nodes, whose statistics in one context share a cache line.

use std::collections::VecDeque;

use crate::codec::parts::coder::Coder;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::mixing::Counter;

/// The number of values of [`Node::lean`].
pub(super) const LEANS: usize = 3;

pub(super) const CLUSTER_NODES: usize = 15;

/// Set in a child that is a byte and not a node.
pub(super) const LEAF: u16 = 0x100;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    pub(super) children: [u16; 2],
    pub(super) id: u8,
    /// The least byte below this node.
    pub(super) low: u8,
    /// The greatest byte below this node, less `low`.
    pub(super) span: u8,
    /// Bytes from this one up take the branch 1.
    pub(super) split: u8,
    /// The node's place in its cluster; 0 begins one.
    pub(super) cell: u8,
}

impl Node {
    /// 0 if `byte` is not below this node, or else 1 plus the branch that leads to it.
    #[inline(always)]
    pub(super) fn lean(self, byte: u8) -> usize {
        usize::from(byte.wrapping_sub(self.low) <= self.span) << usize::from(byte >= self.split)
    }
}

/// Nodes by number; the root is 0.
pub(super) struct Tree(pub(super) [Node; 256]);

impl Tree {
    /// Codes the tree that suits `counts`, which a decoder need not know.
    pub(super) fn code(coder: &mut Coder, counts: &Histogram) -> Self {
        let alphabet = code_alphabet(coder, counts);
        let mut tree = Self([Node::default(); 256]);
        tree.code_subtree(coder, counts, &alphabet, &mut 0);
        tree.cut_clusters();
        tree
    }

    fn code_subtree(&mut self, coder: &mut Coder, counts: &Histogram, bytes: &[u8], nodes: &mut u16) -> u16 {
        let (low, high) = (bytes[0], bytes[bytes.len() - 1]);
        if low == high {
            return LEAF | u16::from(low);
        }
        let id = std::mem::replace(nodes, *nodes + 1);
        let cut = coder.uniform(balanced_cut(counts, bytes) as u32 - 1, bytes.len() as u32 - 1) as usize + 1;
        let children = [&bytes[..cut], &bytes[cut..]].map(|half| self.code_subtree(coder, counts, half, nodes));
        self.0[usize::from(id)] = Node { children, id: id as u8, low, span: high - low, split: bytes[cut], cell: 0 };
        id
    }

    /// Fills each cluster breadth first, since the shallow nodes are the busy ones.
    fn cut_clusters(&mut self) {
        let mut roots = vec![0];
        while let Some(root) = roots.pop() {
            let mut queue = VecDeque::from([root]);
            for cell in 0..CLUSTER_NODES as u8 {
                let Some(id) = queue.pop_front() else { break };
                let node = &mut self.0[usize::from(id)];
                node.cell = cell;
                queue.extend(node.children.into_iter().filter(|&child| child < LEAF));
            }
            roots.extend(queue);
        }
    }
}

/// The bytes that occur, in order. The first two byte values make up a shortfall of two.
fn code_alphabet(coder: &mut Coder, counts: &Histogram) -> Vec<u8> {
    let (mut after, mut occurs) = ([Counter::EVEN; 2], false);
    let mut alphabet = Vec::new();
    for byte in 0..=255 {
        occurs = coder.counted_bit(counts[usize::from(byte)] > 0, &mut after[usize::from(occurs)], 30);
        alphabet.extend(occurs.then_some(byte));
    }
    if alphabet.len() < 2 {
        alphabet.extend([0, 1]);
        alphabet.sort_unstable();
        alphabet.dedup();
    }
    alphabet
}

/// How many of `bytes`, at least one and not all, come nearest to half of their weight.
fn balanced_cut(counts: &Histogram, bytes: &[u8]) -> usize {
    let weight = |byte: &u8| u64::from(counts[usize::from(*byte)]);
    let (total, mut below) = (bytes.iter().map(weight).sum::<u64>(), 0);
    let imbalances = (1..bytes.len()).map(|cut| {
        below += weight(&bytes[cut - 1]);
        (total.abs_diff(2 * below), cut)
    });
    imbalances.min().map_or(1, |(_, cut)| cut)
}
