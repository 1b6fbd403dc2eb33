//! Tunstall's construction: the most probable word gives way to its extensions by every symbol,
//! for as long as there are codes for them. Both ends build it, so it is all in integers.

use std::collections::BinaryHeap;

/// Words stop growing here, so that one move copies any of them.
pub(super) const LONGEST_WORD: usize = 32;
/// Probabilities are fractions of this.
pub(super) const CERTAIN: u64 = 1 << 31;

/// A byte, and the square root of its weight.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub(super) byte: u8,
    pub(super) level: u8,
}

/// A proper prefix of some words. The first is the empty one.
#[derive(Clone, Copy)]
pub(super) struct Stem {
    pub(super) text: [u8; LONGEST_WORD],
    pub(super) len: usize,
    probability: u64,
}

/// What a stem and one more symbol make.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Branch {
    Word,
    Stem(u16),
}

/// A word that may become a stem. One number orders them: by probability, then the earlier first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    fn new(probability: u64, row: usize, rank: usize) -> Self {
        Self(probability << 32 | u64::from(!((row << 8 | rank) as u32)))
    }

    fn parts(self) -> (u64, usize, usize) {
        let place = !(self.0 as u32) as usize;
        (self.0 >> 32, place >> 8, place & 0xff)
    }
}

#[derive(Default)]
pub(super) struct Tree {
    pub(super) stems: Vec<Stem>,
    /// A row for each stem, with a place for each symbol. Codes number the words in this order.
    pub(super) branches: Vec<Branch>,
}

impl Tree {
    /// Builds the tree for 1 to 2^`bits` symbols, whose levels are not 0 and do not rise.
    pub(super) fn build(&mut self, symbols: &[Symbol], bits: u32) {
        let weight = |symbol: &Symbol| u64::from(symbol.level).pow(2);
        let total: u64 = symbols.iter().map(weight).sum();
        let shares: Vec<_> = symbols.iter().map(|symbol| weight(symbol) * CERTAIN / total).collect();
        let candidate = |stem: &Stem, row: usize, rank: usize| {
            let share = shares.get(rank).filter(|_| stem.len + 1 < LONGEST_WORD)?;
            Some(Candidate::new(stem.probability * share / CERTAIN, row, rank))
        };
        self.stems.clear();
        self.stems.push(Stem { text: [0; LONGEST_WORD], len: 0, probability: CERTAIN });
        self.branches.clear();
        self.branches.resize(symbols.len(), Branch::Word);
        // Only each stem's best remaining word need compete.
        let mut candidates = BinaryHeap::from_iter(candidate(&self.stems[0], 0, 0));
        while (self.stems.len() + 1) * (symbols.len() - 1) < 1 << bits {
            let Some((probability, row, rank)) = candidates.pop().map(Candidate::parts) else { break };
            let new_row = self.stems.len();
            let parent = self.stems[row];
            let mut stem = Stem { probability, len: parent.len + 1, ..parent };
            stem.text[parent.len] = symbols[rank].byte;
            candidates.extend(candidate(&parent, row, rank + 1).into_iter().chain(candidate(&stem, new_row, 0)));
            self.stems.push(stem);
            self.branches[row * symbols.len() + rank] = Branch::Stem(new_row as u16);
            self.branches.resize(self.stems.len() * symbols.len(), Branch::Word);
        }
    }

    /// The expected length of a word, in units of 1 / [`CERTAIN`].
    pub(super) fn mean_word_len(&self) -> u64 {
        self.stems.iter().map(|stem| stem.probability).sum()
    }

    /// Each word's stem and last byte, in the order of their codes.
    pub(super) fn words(&self, symbols: &[Symbol]) -> impl Iterator<Item = (usize, u8)> {
        self.branches.chunks(symbols.len()).enumerate().flat_map(move |(stem, row)| {
            let words = row.iter().zip(symbols).filter(|&(&branch, _)| branch == Branch::Word);
            words.map(move |(_, symbol)| (stem, symbol.byte))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dictionary::tunstall::alphabet::Alphabet;
    use crate::codec::parts::histogram;

    fn words(sample: &[u8], bits: u32) -> Vec<String> {
        let mut tree = Tree::default();
        let symbols = Alphabet::choose(&histogram::count(sample), bits, &mut tree).symbols;
        tree.build(&symbols, bits);
        let spell = |(stem, last): (usize, u8)| {
            let Stem { text, len, .. } = tree.stems[stem];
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
        assert_eq!(words(b"A", 12), ["A".repeat(LONGEST_WORD)]);
    }
}
