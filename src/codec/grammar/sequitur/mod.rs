//! `sequitur` builds a grammar in one pass (Nevill-Manning and Witten, 1997).
//!
//! It appends each byte to the start rule, and then restores two invariants:
//!
//! - Digram uniqueness: no digram (two adjacent symbols) occurs twice. A repeated digram is replaced with a
//!   rule.
//! - Rule utility: every rule is used at least twice. A rule that is down to one use is inlined.
//!
//! The rules are linked lists (`nodes`), and a hash table finds each digram (`index`). One repair can make
//! others necessary. They wait in a work list, because with recursion the input would decide the depth of the
//! call stack.
//!
//! Runs need care. The two digrams in `aaa` overlap, so they are no repetition and only one is in the index.
//! When that one is removed, the other must take its place.

mod index;
mod nodes;

use self::index::DigramIndex;
use self::nodes::{LinkedRules, NodeId, START, SymbolPair};
use super::GrammarCodec;
use super::rules::{FIRST_RULE, Grammar};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(71),
    name: "sequitur",
    family: Family::Grammar,
    role: Role::Coder,
    about: "A grammar built in one pass, in which no pair of symbols repeats",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(GrammarCodec { infer, memory_per_byte: MEMORY_PER_BYTE })),
};

/// The most memory for each input byte. The nodes take 18 bytes, the index takes 48 while it doubles, and the
/// rest covers the work list.
const MEMORY_PER_BYTE: usize = 72;

fn infer(input: &[u8]) -> Grammar {
    let mut builder =
        SequiturBuilder { nodes: LinkedRules::new(input.len()), index: DigramIndex::new(), unchecked: Vec::new() };
    for &byte in input {
        let last = builder.nodes.previous(START);
        builder.nodes.insert(last, byte.into(), START);
        builder.check_digram(last);
        while let Some(node) = builder.unchecked.pop() {
            builder.check_digram(node);
        }
    }
    drop(builder.index);
    builder.nodes.into_grammar()
}

/// The grammar under construction.
struct SequiturBuilder {
    nodes: LinkedRules,
    index: DigramIndex,
    /// The work list: nodes whose digram may be missing from the index. Checking any other node does no harm.
    unchecked: Vec<NodeId>,
}

impl SequiturBuilder {
    /// Adds the digram at `node` to the index. If it already occurs elsewhere, replaces both occurrences with a
    /// rule.
    #[inline(always)]
    fn check_digram(&mut self, node: NodeId) {
        let Some(digram) = self.nodes.digram(node) else { return };
        let indexed = self.index.entry(digram, node, &self.nodes);
        if *indexed == node {
            return;
        }
        if digram[0] == digram[1] {
            // Overlapping digrams are no repetition. But the run may go on beyond the other side of the indexed
            // digram, and the digram there does not overlap this one.
            let before = self.nodes.previous(*indexed);
            let after = self.nodes.next(*indexed);
            let other_side = if node == after {
                Some(before)
            } else if node == before {
                Some(after)
            } else {
                None
            };
            if let Some(beyond) = other_side {
                if self.nodes.digram(beyond) != Some(digram) {
                    return;
                }
                *indexed = beyond;
            }
        }
        let other = *indexed;
        self.replace_repetition(digram, node, other);
    }

    /// Replaces `digram` with one rule at both `node` and `indexed`, which is the occurrence in the index. If
    /// either occurrence is the whole body of a rule, that rule is reused.
    fn replace_repetition(&mut self, digram: SymbolPair, node: NodeId, indexed: NodeId) {
        let existing = self.nodes.rule_with_body(indexed).or_else(|| self.nodes.rule_with_body(node));
        let guard = match existing {
            Some(guard) => guard,
            None => self.nodes.add_rule(digram),
        };
        let first = self.nodes.next(guard);
        let second = self.nodes.previous(guard);
        // Only the occurrence in the rule's body will remain, so the index must point there.
        if first != indexed {
            *self.index.entry(digram, first, &self.nodes) = first;
        }
        for occurrence in [node, indexed] {
            if occurrence != first {
                self.substitute(occurrence, guard);
            }
        }
        // Only these two symbols have lost uses.
        self.inline_if_sole_use(first);
        self.inline_if_sole_use(second);
    }

    /// Replaces the digram at `first`, which is not in the index, with the rule of `guard`.
    #[inline(always)]
    fn substitute(&mut self, first: NodeId, guard: NodeId) {
        let second = self.nodes.next(first);
        let before = self.nodes.previous(first);
        let after = self.nodes.next(second);
        self.remove_from_index(before);
        self.remove_from_index(second);
        self.nodes.free(second);
        self.nodes.free(first);
        let node = self.nodes.insert(before, FIRST_RULE + guard, after);
        self.unchecked.extend([node, before]);
    }

    /// If `node` is the only use of a rule, replaces it with the rule's body and deletes the rule.
    #[inline(always)]
    fn inline_if_sole_use(&mut self, node: NodeId) {
        let Some(guard) = self.nodes.rule_used_only_at(node) else { return };
        let before = self.nodes.previous(node);
        let after = self.nodes.next(node);
        let first = self.nodes.next(guard);
        let last = self.nodes.previous(guard);
        self.remove_from_index(before);
        self.remove_from_index(node);
        self.nodes.free(node);
        self.nodes.free(guard);
        self.nodes.link(before, first);
        self.nodes.link(last, after);
        self.unchecked.extend([last, before]);
    }

    /// Removes the digram at `node`, which is about to change, from the index.
    #[inline(always)]
    fn remove_from_index(&mut self, node: NodeId) {
        let Some(digram) = self.nodes.digram(node) else { return };
        let was_indexed = self.index.remove(digram, node);
        if was_indexed && digram[0] == digram[1] {
            // In a run, an overlapping digram may have to take this one's place in the index.
            self.unchecked.extend([self.nodes.next(node), self.nodes.previous(node)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::grammar::rules::test_inputs;
    use crate::codec::suite::samples;

    /// Yields the grammar of each test input, after checking that it derives that input.
    fn grammars() -> impl Iterator<Item = Grammar> {
        test_inputs().chain([samples::mixed(100_000)]).map(|input| {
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
