//! `re-pair`: Larsson and Moffat (1999). The most frequent pair of symbols becomes a new symbol,
//! again and again, until no pair repeats.
//!
//! A round costs time in proportion to the symbols that it removes, and needs no hash table: each
//! place knows the number of its pair, and a new pair is known by the new symbol's neighbour. The
//! trap: `aaa` holds `aa` only once. The stream is that of `form`.

mod pairs;
mod text;

use self::pairs::{LOOKAHEAD, Pairs, UNIQUE};
use self::text::{Cell, EDGE, Text};
use super::GrammarCodec;
use super::rules::{Grammar, Symbol};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(70),
    name: "re-pair",
    family: Family::Grammar,
    role: Role::Coder,
    about: "A grammar from the most frequent pairs; slow to build, good on repetitive data",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(GrammarCodec { infer, bytes_per_byte: BYTES_PER_BYTE })),
};

/// Text 8, places 12, pairs 18, tallies 8, queue 2, lists 6 and grammar 6; all but the first two
/// may hold twice what they need.
const BYTES_PER_BYTE: usize = 100;

fn infer(input: &[u8]) -> Grammar {
    let mut state =
        State { text: Text::new(input), pairs: Pairs::new(input.len()), replaced: Vec::new(), fresh: Vec::new() };
    for (pair, at) in input.windows(2).zip(1..) {
        state.mark_fresh(at, u16::from_le_bytes([pair[0], pair[1]]).into());
    }
    state.pairs.register(&mut state.text, &state.fresh, 1 << 16);
    let mut grammar = Grammar::default();
    while let Some(number) = state.pairs.pop() {
        let rule = grammar.last_rule() + 1;
        grammar.push(state.replace(number, rule));
        state.register_around(rule);
    }
    grammar.push(state.text.symbols());
    grammar
}

struct State {
    text: Text,
    pairs: Pairs,
    /// The places of this round's new symbol.
    replaced: Vec<u32>,
    /// The places of this round's new pairs.
    fresh: Vec<u32>,
}

impl State {
    /// Puts `rule` wherever the pair `number` stands, from left to right, and returns that pair.
    fn replace(&mut self, number: u32, rule: Symbol) -> [Symbol; 2] {
        let mut body = [EDGE; 2];
        self.replaced.clear();
        for index in self.pairs.range_of(number) {
            self.text.prefetch(self.pairs.places().get(index + LOOKAHEAD));
            let first = self.pairs.places()[index];
            if !self.text.has_pair(first, number) {
                continue;
            }
            let second = self.text.next(first);
            let (before, after) = (self.text.previous(first), self.text.next(second));
            body = [self.text[first].symbol, self.text[second].symbol];
            self.break_pair(before, first, Text::previous);
            if self.text[second].pair != number {
                self.break_pair(second, second, Text::next);
            }
            self.text[first] = Cell { symbol: rule, pair: UNIQUE };
            self.text.remove(first, second, after);
            self.replaced.push(first);
        }
        body
    }

    /// Drops the pair at `at`, whose symbol at `lost` goes. `outward` leads to its other one.
    #[inline(always)]
    fn break_pair(&mut self, at: u32, lost: u32, outward: impl Fn(&Text, u32) -> u32) {
        let number = std::mem::replace(&mut self.text[at].pair, UNIQUE);
        if number == UNIQUE {
            return;
        }
        // A run of odd length has a symbol to spare. Walking it is paid for: its own pair is no
        // more frequent than the one being replaced.
        let (mut len, mut beyond) = (1, outward(&self.text, lost));
        while self.text[beyond].symbol == self.text[lost].symbol {
            (len, beyond) = (len + 1, outward(&self.text, beyond));
        }
        if len == 1 || len % 2 == 0 {
            self.pairs.lose_one(number);
        }
    }

    fn register_around(&mut self, rule: Symbol) {
        self.fresh.clear();
        for index in 0..self.replaced.len() {
            self.text.prefetch(self.replaced.get(index + LOOKAHEAD));
            let at = self.replaced[index];
            let before = self.text.previous(at);
            let (left, right) = (self.text[before].symbol, self.text[self.text.next(at)].symbol);
            if left != EDGE && left != rule {
                self.mark_fresh(before, 2 * left);
            }
            if right != EDGE {
                self.mark_fresh(at, 2 * right + 1);
            }
        }
        self.pairs.register(&mut self.text, &self.fresh, 2 * (rule as usize + 1));
    }

    #[inline(always)]
    fn mark_fresh(&mut self, at: u32, key: u32) {
        self.text[at].pair = key;
        self.fresh.push(at);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::codec::grammar::rules::{FIRST_RULE, trials};

    /// How often each pair stands in `text` without overlap.
    fn counts(text: &[Symbol]) -> HashMap<&[Symbol], usize> {
        let (mut counts, mut counted) = (HashMap::new(), None);
        for pair in text.windows(2) {
            counted = (counted != Some(pair)).then_some(pair);
            *counts.entry(pair).or_default() += usize::from(counted.is_some());
        }
        counts
    }

    #[test]
    fn each_rule_is_a_most_frequent_pair_until_none_repeats() {
        for input in trials().step_by(3) {
            let grammar = infer(&input);
            let mut text: Vec<Symbol> = input.iter().map(|&byte| byte.into()).collect();
            for rule in FIRST_RULE..grammar.last_rule() {
                let (counts, body) = (counts(&text), grammar.body(rule));
                assert!(counts[body] > 1 && counts.values().all(|&count| count <= counts[body]), "{input:?}");
                for symbol in std::mem::take(&mut text) {
                    text.push(symbol);
                    if text.ends_with(body) {
                        text.splice(text.len() - 2.., [rule]);
                    }
                }
            }
            assert_eq!(text, grammar.body(grammar.last_rule()));
            assert!(counts(&text).values().all(|&count| count == 1), "{input:?}");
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
