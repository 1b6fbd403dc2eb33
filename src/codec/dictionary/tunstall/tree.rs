//! Builds the Tunstall tree, whose leaves are the words that get codes.
//!
//! The tree starts with a leaf for each symbol. Then the most probable leaf becomes an inner node with a
//! child for every symbol, and this repeats for as long as there are codes for the new leaves. A heap
//! supplies that leaf.
//!
//! The encoder and the decoder must build the same tree, so all arithmetic is in integers and ties are
//! broken by position. A symbol's *rank* is its index in the alphabet, which lists the most probable
//! first.

use std::collections::BinaryHeap;

/// No word is longer than this, so that one fixed-size copy moves any of them.
pub(super) const MAX_WORD_LEN: usize = 32;
/// Probabilities are in fixed point, and this stands for 1.
pub(super) const PROBABILITY_ONE: u64 = 1 << 31;

/// A byte of the alphabet. Its weight is the square of `level`, which lets one byte cover a wide range
/// of weights.
#[derive(Clone, Copy)]
pub(super) struct WeightedSymbol {
    pub(super) byte: u8,
    pub(super) level: u8,
}

/// An inner node of the tree. The first `len` bytes of `text` are the prefix that all words below it
/// share.
#[derive(Clone, Copy)]
pub(super) struct InnerNode {
    pub(super) text: [u8; MAX_WORD_LEN],
    pub(super) len: usize,
    probability: u64,
}

/// What an inner node has for one symbol: a leaf, which is a word, or the index of another inner node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ChildNode {
    Leaf,
    Inner(u16),
}

/// A leaf that may become an inner node, packed so that the greatest is the next to be expanded. The
/// high half is its probability. The low half is its parent and its rank, inverted so that the earlier
/// leaf wins a tie.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct LeafCandidate(u64);

impl LeafCandidate {
    fn new(probability: u64, row: usize, rank: usize) -> Self {
        Self(probability << 32 | u64::from(!((row << 8 | rank) as u32)))
    }

    /// Returns the probability, the parent's index and the rank.
    fn parts(self) -> (u64, usize, usize) {
        let place = !(self.0 as u32) as usize;
        (self.0 >> 32, place >> 8, place & 0xff)
    }
}

/// The tree of one segment. Inner node 0 is the root, and every other comes after its parent.
#[derive(Default)]
pub(super) struct TunstallTree {
    pub(super) inner_nodes: Vec<InnerNode>,
    /// Each inner node has a row here, with a child for each symbol. Codes number the leaves in this
    /// order.
    pub(super) children: Vec<ChildNode>,
}

impl TunstallTree {
    /// Builds the tree for 1 to 2^`bits` symbols, whose levels are not 0 and do not rise.
    pub(super) fn build(&mut self, symbols: &[WeightedSymbol], bits: u32) {
        let weight = |symbol: &WeightedSymbol| u64::from(symbol.level).pow(2);
        let total: u64 = symbols.iter().map(weight).sum();
        let shares: Vec<_> = symbols.iter().map(|symbol| weight(symbol) * PROBABILITY_ONE / total).collect();
        let candidate = |node: &InnerNode, row: usize, rank: usize| {
            let share = shares.get(rank).filter(|_| node.len + 1 < MAX_WORD_LEN)?;
            Some(LeafCandidate::new(node.probability * share / PROBABILITY_ONE, row, rank))
        };
        self.inner_nodes.clear();
        self.inner_nodes.push(InnerNode { text: [0; MAX_WORD_LEN], len: 0, probability: PROBABILITY_ONE });
        self.children.clear();
        self.children.resize(symbols.len(), ChildNode::Leaf);
        // Symbols are sorted by probability, so the heap needs only the first remaining leaf of each inner node.
        let mut candidates = BinaryHeap::from_iter(candidate(&self.inner_nodes[0], 0, 0));
        while (self.inner_nodes.len() + 1) * (symbols.len() - 1) < 1 << bits {
            let Some((probability, row, rank)) = candidates.pop().map(LeafCandidate::parts) else { break };
            let new_row = self.inner_nodes.len();
            let parent = self.inner_nodes[row];
            let mut node = InnerNode { probability, len: parent.len + 1, ..parent };
            node.text[parent.len] = symbols[rank].byte;
            candidates.extend(candidate(&parent, row, rank + 1));
            candidates.extend(candidate(&node, new_row, 0));
            self.inner_nodes.push(node);
            self.children[row * symbols.len() + rank] = ChildNode::Inner(new_row as u16);
            self.children.resize(self.inner_nodes.len() * symbols.len(), ChildNode::Leaf);
        }
    }

    /// Returns the expected length of a word, in units of 1 / [`PROBABILITY_ONE`]. It equals the sum of the
    /// probabilities of the inner nodes.
    pub(super) fn mean_word_len(&self) -> u64 {
        self.inner_nodes.iter().map(|node| node.probability).sum()
    }

    /// Yields each word's parent and last byte, in the order of their codes.
    pub(super) fn words(&self, symbols: &[WeightedSymbol]) -> impl Iterator<Item = (usize, u8)> {
        self.children.chunks(symbols.len()).enumerate().flat_map(move |(node, row)| {
            let words = row.iter().zip(symbols).filter(|&(&child, _)| child == ChildNode::Leaf);
            words.map(move |(_, symbol)| (node, symbol.byte))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dictionary::tunstall::alphabet::TunstallAlphabet;
    use crate::codec::parts::histogram;

    fn words(sample: &[u8], bits: u32) -> Vec<String> {
        let mut tree = TunstallTree::default();
        let symbols = TunstallAlphabet::choose(&histogram::count(sample), bits, &mut tree).symbols;
        tree.build(&symbols, bits);
        let spell = |(node, last): (usize, u8)| {
            let InnerNode { text, len, .. } = tree.inner_nodes[node];
            text[..len].iter().chain([&last]).map(|&byte| char::from(byte)).collect()
        };
        tree.words(&symbols).map(spell).collect()
    }

    #[test]
    fn the_textbook_example_gives_its_words() {
        assert_eq!(words(b"AAAAAABBBC", 3), ["B", "C", "AB", "AC", "AAA", "AAB", "AAC"]);
    }

    #[test]
    fn one_symbol_gives_one_longest_word() {
        assert_eq!(words(b"A", 12), ["A".repeat(MAX_WORD_LEN)]);
    }
}
