//! `sequitur`: Nevill-Manning and Witten (1997). The grammar grows a byte at a time, under two
//! rules: no pair of symbols stands twice, and every rule is used at least twice.
//!
//! One repair can call for others. They wait in a list, not on the call stack, whose depth the
//! input would decide. The trap: in `aaa` only one of the two pairs is listed, and when it goes the
//! other must take over. The stream is that of `form`.

mod index;
mod nodes;

use self::index::Index;
use self::nodes::{Digram, Link, Nodes, START};
use super::GrammarCodec;
use super::rules::{FIRST_RULE, Grammar};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(71),
    name: "sequitur",
    family: Family::Grammar,
    role: Role::Coder,
    about: "A grammar built in one pass, in which no pair of symbols repeats",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(GrammarCodec { infer, bytes_per_byte: BYTES_PER_BYTE })),
};

/// Nodes 18, and the index 48 while it doubles; the rest covers the list of repairs.
const BYTES_PER_BYTE: usize = 72;

fn infer(input: &[u8]) -> Grammar {
    let mut state = State { nodes: Nodes::new(input.len()), index: Index::new(), unchecked: Vec::new() };
    for &byte in input {
        let last = state.nodes.previous(START);
        state.nodes.insert(last, byte.into(), START);
        state.check(last);
        while let Some(node) = state.unchecked.pop() {
            state.check(node);
        }
    }
    drop(state.index);
    state.nodes.into_grammar()
}

struct State {
    nodes: Nodes,
    index: Index,
    /// Nodes at which a pair may not be listed. Checking any other node does no harm.
    unchecked: Vec<Link>,
}

impl State {
    /// Lists the pair at `node`, or else removes the repetition.
    #[inline(always)]
    fn check(&mut self, node: Link) {
        let Some(digram) = self.nodes.digram(node) else { return };
        let listed = self.index.entry(digram, node, &self.nodes);
        if *listed == node {
            return;
        }
        if digram[0] == digram[1] {
            // An overlap is no repetition, but the run may go on beyond the listed pair.
            let (before, after) = (self.nodes.previous(*listed), self.nodes.next(*listed));
            if let Some(beyond) = (node == after).then_some(before).or((node == before).then_some(after)) {
                if self.nodes.digram(beyond) != Some(digram) {
                    return;
                }
                *listed = beyond;
            }
        }
        let other = *listed;
        self.unite(digram, node, other);
    }

    /// Puts one rule in place of `digram` at both nodes, of which `listed` is in the index.
    fn unite(&mut self, digram: Digram, node: Link, listed: Link) {
        let existing = self.nodes.rule_of(listed).or_else(|| self.nodes.rule_of(node));
        let guard = existing.unwrap_or_else(|| self.nodes.add_rule(digram));
        let (first, second) = (self.nodes.next(guard), self.nodes.previous(guard));
        if first != listed {
            *self.index.entry(digram, first, &self.nodes) = first;
        }
        for place in [node, listed].into_iter().filter(|&place| place != first) {
            self.substitute(place, guard);
        }
        // Only these two symbols have lost uses.
        self.inline_if_sole_use(first);
        self.inline_if_sole_use(second);
    }

    /// Puts a rule in place of the pair at `first`, which is not listed.
    #[inline(always)]
    fn substitute(&mut self, first: Link, guard: Link) {
        let second = self.nodes.next(first);
        let (before, after) = (self.nodes.previous(first), self.nodes.next(second));
        self.unlist(before);
        self.unlist(second);
        self.nodes.free(second);
        self.nodes.free(first);
        let node = self.nodes.insert(before, FIRST_RULE + guard, after);
        self.unchecked.extend([node, before]);
    }

    #[inline(always)]
    fn inline_if_sole_use(&mut self, node: Link) {
        let Some(guard) = self.nodes.sole_use(node) else { return };
        let (before, after) = (self.nodes.previous(node), self.nodes.next(node));
        let (first, last) = (self.nodes.next(guard), self.nodes.previous(guard));
        self.unlist(before);
        self.unlist(node);
        self.nodes.free(node);
        self.nodes.free(guard);
        self.nodes.join(before, first);
        self.nodes.join(last, after);
        self.unchecked.extend([last, before]);
    }

    /// Takes the pair at `node`, which is about to go, out of the index.
    #[inline(always)]
    fn unlist(&mut self, node: Link) {
        let Some(digram) = self.nodes.digram(node) else { return };
        if self.index.remove(digram, node) && digram[0] == digram[1] {
            self.unchecked.extend([self.nodes.next(node), self.nodes.previous(node)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::grammar::rules::trials;
    use crate::codec::suite::samples;

    /// Each input's grammar, once it is seen to derive that input.
    fn grammars() -> impl Iterator<Item = Grammar> {
        trials().chain([samples::mixed(100_000)]).map(|input| {
            let grammar = infer(&input);
            assert_eq!(grammar.expand(grammar.last_rule()), input);
            grammar
        })
    }

    #[test]
    fn no_pair_stands_twice() {
        for grammar in grammars() {
            assert_eq!(grammar.repeated_pair(), None, "in {}", grammar.outline());
        }
    }

    #[test]
    fn every_rule_is_used_twice() {
        for grammar in grammars() {
            let uses = grammar.uses();
            let is_useful = |rule| uses[rule as usize] > 1 && grammar.body(rule).len() > 1;
            assert!((FIRST_RULE..grammar.last_rule()).all(is_useful), "in {}", grammar.outline());
        }
    }

    #[test]
    fn a_rule_grows_as_the_repetition_does() {
        assert_eq!(infer(b"abcdbcabc").outline(), "[abc]d[bc][abc]");
        let grammar = infer(b"abcdbcabcd");
        assert_eq!((grammar.outline().as_str(), grammar.rules().count()), ("[abcd][bc][abcd]", 3));
    }
}
