//! The binary tree whose paths spell the bytes.
//!
//! It is a weight-balanced alphabetic tree: each node splits a range of byte values as near to half of its
//! count as it can. So frequent bytes take few decisions, and neighbouring values, such as digits or similar
//! samples, share their first ones. The encoder builds the tree from the block's counts, and codes it at the
//! start of the stream.
//!
//! The tree is cut into *clusters* of up to 15 nodes. A cluster's statistics in one context share a cache line,
//! so most bytes cost one cache miss for each context.

use std::collections::VecDeque;

use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::mixing::Counter;

/// The number of values of [`DecisionNode::branch_to`].
pub(super) const BRANCH_OUTCOMES: usize = 3;

/// With a check, this many statistics fill a slot of 16.
pub(super) const CLUSTER_NODES: usize = 15;

/// The adaptation rate of the counters that code the alphabet stops falling after this many bits.
const ALPHABET_COUNT_LIMIT: u32 = 30;

/// This bit is set in a child that is a byte and not a node.
pub(super) const LEAF: u16 = 0x100;

/// One binary decision, between the bytes below `split` and the rest.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DecisionNode {
    /// Each child is a node's number, or a byte with [`LEAF`] set.
    pub(super) children: [u16; 2],
    pub(super) id: u8,
    /// The least byte below this node.
    pub(super) low: u8,
    /// The greatest byte below this node, less `low`.
    pub(super) span: u8,
    /// Bytes from this one up take the branch 1.
    pub(super) split: u8,
    /// The node's index in its cluster. A node with index 0 begins a cluster.
    pub(super) cell: u8,
}

impl DecisionNode {
    /// Returns 0 if `byte` is not below this node, or else 1 plus the branch that leads to it.
    #[inline(always)]
    pub(super) fn branch_to(self, byte: u8) -> usize {
        usize::from(byte.wrapping_sub(self.low) <= self.span) << usize::from(byte >= self.split)
    }
}

/// Holds the nodes in preorder, so the root is node 0.
pub(super) struct DecisionTree(pub(super) [DecisionNode; 256]);

impl DecisionTree {
    /// Builds the tree for `counts` and codes it. A decoder reads the tree, and ignores `counts`.
    pub(super) fn code(coder: &mut RangeCoder, counts: &Histogram) -> Self {
        let alphabet = code_alphabet(coder, counts);
        let mut tree = Self([DecisionNode::default(); 256]);
        tree.code_subtree(coder, counts, &alphabet, &mut 0);
        tree.cut_clusters();
        tree
    }

    /// Codes the subtree over `bytes`, and returns it as a child. `nodes` counts the nodes so far.
    fn code_subtree(&mut self, coder: &mut RangeCoder, counts: &Histogram, bytes: &[u8], nodes: &mut u16) -> u16 {
        let low = bytes[0];
        let high = bytes[bytes.len() - 1];
        if low == high {
            return LEAF | u16::from(low);
        }
        let id = *nodes;
        *nodes += 1;
        let cut = coder.uniform(balanced_cut(counts, bytes) as u32 - 1, bytes.len() as u32 - 1) as usize + 1;
        let left = self.code_subtree(coder, counts, &bytes[..cut], nodes);
        let right = self.code_subtree(coder, counts, &bytes[cut..], nodes);
        let children = [left, right];
        self.0[usize::from(id)] =
            DecisionNode { children, id: id as u8, low, span: high - low, split: bytes[cut], cell: 0 };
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

/// Codes which bytes occur, and returns them in order. A tree needs two leaves, so 0 and 1 are added to a
/// smaller alphabet.
fn code_alphabet(coder: &mut RangeCoder, counts: &Histogram) -> Vec<u8> {
    let mut after = [Counter::EVEN; 2];
    let mut occurs = false;
    let mut alphabet = Vec::new();
    for byte in 0..=255 {
        occurs =
            coder.counted_bit(counts[usize::from(byte)] > 0, &mut after[usize::from(occurs)], ALPHABET_COUNT_LIMIT);
        if occurs {
            alphabet.push(byte);
        }
    }
    if alphabet.len() < 2 {
        alphabet.extend([0, 1]);
        alphabet.sort_unstable();
        alphabet.dedup();
    }
    alphabet
}

/// Returns how many of `bytes`, at least one and not all, come nearest to half of their total count.
fn balanced_cut(counts: &Histogram, bytes: &[u8]) -> usize {
    let weight = |byte: &u8| u64::from(counts[usize::from(*byte)]);
    let total: u64 = bytes.iter().map(weight).sum();
    let mut below = 0;
    let mut best_cut = 1;
    let mut least_imbalance = u64::MAX;
    for cut in 1..bytes.len() {
        below += weight(&bytes[cut - 1]);
        let imbalance = total.abs_diff(2 * below);
        if imbalance < least_imbalance {
            least_imbalance = imbalance;
            best_cut = cut;
        }
    }
    best_cut
}
