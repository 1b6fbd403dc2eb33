//! `re-pair` builds a grammar by recursive pairing (Larsson and Moffat, 1999).
//!
//! Each round replaces the most frequent pair of adjacent symbols with a new rule. When no pair repeats, the
//! sequence that is left becomes the start rule.
//!
//! A round takes time in proportion to the symbols that it removes, and needs no hash table. Each cell of the
//! sequence (`sequence`) holds the number of the pair that starts there, and each pair has a list of its
//! positions (`pairs`). Every pair that a round creates contains the new symbol, so the other symbol and its
//! side are a key that indexes an array.
//!
//! Counts leave out overlaps: `aaa` holds `aa` only once, because only one can be replaced.

mod pairs;
mod sequence;

use self::pairs::{PREFETCH_DISTANCE, PairQueue, UNIQUE};
use self::sequence::{SENTINEL, SequenceCell, SymbolSequence};
use super::GrammarCodec;
use super::rules::{Grammar, GrammarSymbol};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(70),
    name: "re-pair",
    family: Family::Grammar,
    role: Role::Coder,
    about: "A grammar from the most frequent pairs; slow to build, good on repetitive data",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(GrammarCodec { infer, memory_per_byte: MEMORY_PER_BYTE })),
};

/// The most memory for each input byte. The sequence takes 8 bytes, the positions 12, the pairs 18, the counts
/// of new pairs 8, the buckets 2, the lists of a round 6 and the grammar 6. All but the first two may hold
/// twice what they need.
const MEMORY_PER_BYTE: usize = 100;

/// At the start, a pair's key is its two bytes, so there are this many keys.
const BYTE_PAIR_KEYS: usize = 1 << 16;

fn infer(input: &[u8]) -> Grammar {
    let mut builder = RePairBuilder {
        sequence: SymbolSequence::new(input),
        pairs: PairQueue::new(input.len()),
        replaced: Vec::new(),
        new_positions: Vec::new(),
    };
    for (pair, at) in input.windows(2).zip(1..) {
        builder.mark_new_pair(at, u16::from_le_bytes([pair[0], pair[1]]).into());
    }
    builder.pairs.register(&mut builder.sequence, &builder.new_positions, BYTE_PAIR_KEYS);
    let mut grammar = Grammar::default();
    while let Some(number) = builder.pairs.pop() {
        // This is the symbol that `push` will give the new rule.
        let rule = grammar.last_rule() + 1;
        let body = builder.replace(number, rule);
        grammar.push(body);
        builder.register_new_pairs(rule);
    }
    grammar.push(builder.sequence.symbols());
    grammar
}

/// The sequence and its pairs, between and during rounds.
struct RePairBuilder {
    sequence: SymbolSequence,
    pairs: PairQueue,
    /// The positions of this round's new symbol.
    replaced: Vec<u32>,
    /// The positions of this round's new pairs.
    new_positions: Vec<u32>,
}

impl RePairBuilder {
    /// Replaces each occurrence of the pair `number` with `rule`, from left to right. Returns the pair's two
    /// symbols.
    fn replace(&mut self, number: u32, rule: GrammarSymbol) -> [GrammarSymbol; 2] {
        let mut body = [SENTINEL; 2];
        self.replaced.clear();
        for index in self.pairs.range_of(number) {
            self.sequence.prefetch(self.pairs.positions().get(index + PREFETCH_DISTANCE));
            let first = self.pairs.positions()[index];
            if !self.sequence.has_pair(first, number) {
                continue;
            }
            let second = self.sequence.next(first);
            let before = self.sequence.previous(first);
            let after = self.sequence.next(second);
            body = [self.sequence[first].symbol, self.sequence[second].symbol];
            self.remove_occurrence(before, first, SymbolSequence::previous);
            // The pair being replaced has left the queue, so an overlapping occurrence of it needs no update.
            if self.sequence[second].pair != number {
                self.remove_occurrence(second, second, SymbolSequence::next);
            }
            self.sequence[first] = SequenceCell { symbol: rule, pair: UNIQUE };
            self.sequence.remove(first, second, after);
            self.replaced.push(first);
        }
        body
    }

    /// Removes the occurrence of the pair that starts at `at`, because its symbol at `lost` is being replaced.
    /// `outward` steps from `lost` towards the pair's other symbol.
    #[inline(always)]
    fn remove_occurrence(&mut self, at: u32, lost: u32, outward: impl Fn(&SymbolSequence, u32) -> u32) {
        let number = self.sequence[at].pair;
        self.sequence[at].pair = UNIQUE;
        if number == UNIQUE {
            return;
        }
        // A run of odd length has as many pairs without overlap after it loses a symbol, so its count stays.
        // Walking the run does not break the time bound, because its pair is no more frequent than the one
        // being replaced.
        let mut len = 1;
        let mut beyond = outward(&self.sequence, lost);
        while self.sequence[beyond].symbol == self.sequence[lost].symbol {
            len += 1;
            beyond = outward(&self.sequence, beyond);
        }
        if len == 1 || len % 2 == 0 {
            self.pairs.decrement(number);
        }
    }

    /// Registers the pairs that the new symbol `rule` forms with its neighbours. A pair's key is twice the
    /// neighbour's symbol, plus 1 if the neighbour is on the right.
    fn register_new_pairs(&mut self, rule: GrammarSymbol) {
        self.new_positions.clear();
        for index in 0..self.replaced.len() {
            self.sequence.prefetch(self.replaced.get(index + PREFETCH_DISTANCE));
            let at = self.replaced[index];
            let before = self.sequence.previous(at);
            let left = self.sequence[before].symbol;
            let right = self.sequence[self.sequence.next(at)].symbol;
            // A pair of two new symbols is marked only once, from its left symbol.
            if left != SENTINEL && left != rule {
                self.mark_new_pair(before, 2 * left);
            }
            if right != SENTINEL {
                self.mark_new_pair(at, 2 * right + 1);
            }
        }
        self.pairs.register(&mut self.sequence, &self.new_positions, 2 * (rule as usize + 1));
    }

    /// Notes that a new pair with this key starts at `at`.
    #[inline(always)]
    fn mark_new_pair(&mut self, at: u32, key: u32) {
        self.sequence[at].pair = key;
        self.new_positions.push(at);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::codec::grammar::rules::{FIRST_RULE, test_inputs};

    /// Counts how often each pair occurs in `sequence`, without overlaps.
    fn counts(sequence: &[GrammarSymbol]) -> HashMap<&[GrammarSymbol], usize> {
        let mut counts = HashMap::new();
        let mut counted = None;
        for pair in sequence.windows(2) {
            counted = (counted != Some(pair)).then_some(pair);
            *counts.entry(pair).or_default() += usize::from(counted.is_some());
        }
        counts
    }

    #[test]
    fn each_rule_is_a_most_frequent_pair_until_none_repeats() {
        for input in test_inputs().step_by(3) {
            let grammar = infer(&input);
            let mut sequence: Vec<GrammarSymbol> = input.iter().map(|&byte| byte.into()).collect();
            for rule in FIRST_RULE..grammar.last_rule() {
                let counts = counts(&sequence);
                let body = grammar.body(rule);
                assert!(counts[body] > 1 && counts.values().all(|&count| count <= counts[body]), "{input:?}");
                for symbol in std::mem::take(&mut sequence) {
                    sequence.push(symbol);
                    if sequence.ends_with(body) {
                        sequence.splice(sequence.len() - 2.., [rule]);
                    }
                }
            }
            assert_eq!(sequence, grammar.body(grammar.last_rule()));
            assert!(counts(&sequence).values().all(|&count| count == 1), "{input:?}");
        }
    }

    #[test]
    fn overlapping_pairs_count_once() {
        assert_eq!(infer(b"aaa").outline(), "aaa");
        assert_eq!(infer(b"aaaaa").outline(), "[aa][aa]a");
    }

    #[test]
    fn a_run_takes_a_rule_for_each_doubling() {
        assert_eq!(infer(&[0; 1 << 16]).rules().count(), 16);
    }
}
