//! This module holds Sequitur's grammar while it is still changing.
//!
//! Each rule is a circular, doubly linked list: one node for each symbol of its body, and a guard node that
//! joins the two ends. The guard also identifies the rule and counts its uses. All nodes are in one vector and
//! are linked by index. Freed nodes are reused.

use crate::codec::grammar::rules::{FIRST_RULE, Grammar, GrammarSymbol};

/// The index of a node. While the grammar changes, a rule's symbol is [`FIRST_RULE`] plus the index of its
/// guard.
pub(super) type NodeId = u32;
/// A digram: two adjacent symbols.
pub(super) type SymbolPair = [GrammarSymbol; 2];

/// The guard of the start rule.
pub(super) const START: NodeId = 0;
/// The value of a guard is this plus the number of uses of its rule.
const GUARD: u32 = 1 << 31;
/// The value of a node that is not in use.
const FREE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct RuleNode {
    previous: NodeId,
    next: NodeId,
    /// This is a symbol if it is below [`GUARD`]. Otherwise the node is a guard, or [`FREE`].
    value: u32,
}

/// All rules of the grammar, as linked lists.
pub(super) struct LinkedRules {
    nodes: Vec<RuleNode>,
    /// The head of the list of free nodes, which are linked by `next`. [`START`] ends the list.
    first_free: NodeId,
}

impl LinkedRules {
    pub(super) fn new(input_len: usize) -> Self {
        // There are never more symbols than bytes, and there is a guard for every two at most.
        let mut nodes = Vec::with_capacity(input_len + input_len / 2 + 4);
        nodes.push(RuleNode { previous: START, next: START, value: GUARD });
        Self { nodes, first_free: START }
    }

    #[inline(always)]
    pub(super) fn next(&self, node: NodeId) -> NodeId {
        self.nodes[node as usize].next
    }

    #[inline(always)]
    pub(super) fn previous(&self, node: NodeId) -> NodeId {
        self.nodes[node as usize].previous
    }

    #[inline(always)]
    fn value(&self, node: NodeId) -> u32 {
        self.nodes[node as usize].value
    }

    /// Returns the digram that starts at `node`, unless it or the next node holds no symbol.
    #[inline(always)]
    pub(super) fn digram(&self, node: NodeId) -> Option<SymbolPair> {
        let digram = [self.value(node), self.value(self.next(node))];
        (digram[0] | digram[1] < GUARD).then_some(digram)
    }

    /// If the digram at `node` is the whole body of a rule other than the start rule, returns that rule's
    /// guard.
    #[inline(always)]
    pub(super) fn rule_with_body(&self, node: NodeId) -> Option<NodeId> {
        let before = self.previous(node);
        // Only a guard can be both before and after a digram.
        let is_whole_body = before == self.next(self.next(node));
        (is_whole_body && before != START).then_some(before)
    }

    /// If `node` holds a rule's symbol and is that rule's only use, returns the rule's guard.
    #[inline(always)]
    pub(super) fn rule_used_only_at(&self, node: NodeId) -> Option<NodeId> {
        let guard = self.value(node).checked_sub(FIRST_RULE)?;
        (self.value(guard) == GUARD + 1).then_some(guard)
    }

    #[inline(always)]
    pub(super) fn link(&mut self, left: NodeId, right: NodeId) {
        self.nodes[left as usize].next = right;
        self.nodes[right as usize].previous = left;
    }

    /// Links a new node for `symbol` between `left` and `right`, and returns it. If the symbol is a rule, that
    /// gains a use.
    #[inline(always)]
    pub(super) fn insert(&mut self, left: NodeId, symbol: GrammarSymbol, right: NodeId) -> NodeId {
        if let Some(guard) = symbol.checked_sub(FIRST_RULE) {
            self.nodes[guard as usize].value += 1;
        }
        let node = self.allocate(symbol);
        self.link(left, node);
        self.link(node, right);
        node
    }

    /// Makes a rule with no uses yet, and returns its guard.
    pub(super) fn add_rule(&mut self, [first, second]: SymbolPair) -> NodeId {
        let guard = self.allocate(GUARD);
        let first = self.insert(guard, first, guard);
        self.insert(first, second, guard);
        guard
    }

    #[inline(always)]
    fn allocate(&mut self, value: u32) -> NodeId {
        let node = RuleNode { previous: START, next: START, value };
        let free = self.first_free;
        if free == START {
            self.nodes.push(node);
            return self.nodes.len() as NodeId - 1;
        }
        self.first_free = self.nodes[free as usize].next;
        self.nodes[free as usize] = node;
        free
    }

    /// Frees `node`, and leaves it to the caller to relink its neighbours. If it held a rule, that loses a use.
    #[inline(always)]
    pub(super) fn free(&mut self, node: NodeId) {
        if let symbol @ FIRST_RULE..GUARD = self.value(node) {
            self.nodes[(symbol - FIRST_RULE) as usize].value -= 1;
        }
        self.nodes[node as usize] = RuleNode { previous: START, next: self.first_free, value: FREE };
        self.first_free = node;
    }

    pub(super) fn into_grammar(mut self) -> Grammar {
        // Rules are numbered from the back, so that the start rule comes last. The backward links are no longer
        // needed, so each guard's `previous` is reused for the final symbol of its rule.
        let is_guard = |node: &RuleNode| (GUARD..FREE).contains(&node.value);
        let guards = self.nodes.iter_mut().rev().filter(|node| is_guard(node));
        for (guard, symbol) in guards.zip(FIRST_RULE..) {
            guard.previous = symbol;
        }
        let final_symbol = |symbol: GrammarSymbol| match symbol.checked_sub(FIRST_RULE) {
            Some(guard) => self.previous(guard),
            None => symbol,
        };
        let mut grammar = Grammar::default();
        for guard in self.nodes.iter().rev().filter(|node| is_guard(node)) {
            let ring = std::iter::successors(Some(guard.next), |&node| Some(self.next(node)));
            let body = ring.map(|node| self.value(node)).take_while(|&value| value < GUARD);
            grammar.push(body.map(final_symbol));
        }
        grammar
    }
}
