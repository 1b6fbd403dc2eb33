//! The grammar while it changes: each rule is a ring of nodes, closed by a guard.

use crate::codec::grammar::rules::{FIRST_RULE, Grammar, Symbol};

/// A node's index. A rule's symbol is [`FIRST_RULE`] plus the link of its guard.
pub(super) type Link = u32;
pub(super) type Digram = [Symbol; 2];

/// The start rule's guard.
pub(super) const START: Link = 0;
/// A guard's value is this plus the uses of its rule.
const GUARD: u32 = 1 << 31;
const FREE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Node {
    previous: Link,
    next: Link,
    value: u32,
}

pub(super) struct Nodes {
    nodes: Vec<Node>,
    /// Free nodes are chained from here to [`START`].
    first_free: Link,
}

impl Nodes {
    pub(super) fn new(input_len: usize) -> Self {
        // There are never more symbols than bytes, and there is a guard for every two at most.
        let mut nodes = Vec::with_capacity(input_len + input_len / 2 + 4);
        nodes.push(Node { previous: START, next: START, value: GUARD });
        Self { nodes, first_free: START }
    }

    #[inline(always)]
    pub(super) fn next(&self, node: Link) -> Link {
        self.nodes[node as usize].next
    }

    #[inline(always)]
    pub(super) fn previous(&self, node: Link) -> Link {
        self.nodes[node as usize].previous
    }

    #[inline(always)]
    fn value(&self, node: Link) -> u32 {
        self.nodes[node as usize].value
    }

    /// The pair that starts at `node`, if one does.
    #[inline(always)]
    pub(super) fn digram(&self, node: Link) -> Option<Digram> {
        let digram = [self.value(node), self.value(self.next(node))];
        (digram[0] | digram[1] < GUARD).then_some(digram)
    }

    /// The guard of the rule whose whole body is the pair at `node`.
    #[inline(always)]
    pub(super) fn rule_of(&self, node: Link) -> Option<Link> {
        Some(self.previous(node)).filter(|&before| before == self.next(self.next(node)) && before != START)
    }

    /// The guard of the rule at `node`, if this is its only use.
    #[inline(always)]
    pub(super) fn sole_use(&self, node: Link) -> Option<Link> {
        self.value(node).checked_sub(FIRST_RULE).filter(|&guard| self.value(guard) == GUARD + 1)
    }

    #[inline(always)]
    pub(super) fn join(&mut self, left: Link, right: Link) {
        self.nodes[left as usize].next = right;
        self.nodes[right as usize].previous = left;
    }

    /// Puts a new node for `symbol` between `left` and `right`, in place of what was there.
    #[inline(always)]
    pub(super) fn insert(&mut self, left: Link, symbol: Symbol, right: Link) -> Link {
        if let Some(guard) = symbol.checked_sub(FIRST_RULE) {
            self.nodes[guard as usize].value += 1;
        }
        let node = self.allocate(symbol);
        self.join(left, node);
        self.join(node, right);
        node
    }

    /// Makes a rule with no uses yet, and returns its guard.
    pub(super) fn add_rule(&mut self, [first, second]: Digram) -> Link {
        let guard = self.allocate(GUARD);
        let first = self.insert(guard, first, guard);
        self.insert(first, second, guard);
        guard
    }

    #[inline(always)]
    fn allocate(&mut self, value: u32) -> Link {
        let (node, free) = (Node { previous: START, next: START, value }, self.first_free);
        if free == START {
            self.nodes.push(node);
            return self.nodes.len() as Link - 1;
        }
        self.first_free = std::mem::replace(&mut self.nodes[free as usize], node).next;
        free
    }

    #[inline(always)]
    pub(super) fn free(&mut self, node: Link) {
        if let symbol @ FIRST_RULE..GUARD = self.value(node) {
            self.nodes[(symbol - FIRST_RULE) as usize].value -= 1;
        }
        self.nodes[node as usize] = Node { previous: START, next: self.first_free, value: FREE };
        self.first_free = node;
    }

    pub(super) fn into_grammar(mut self) -> Grammar {
        // Backwards, the start rule comes last. A guard's back link now holds its final symbol.
        let is_guard = |node: &Node| (GUARD..FREE).contains(&node.value);
        let guards = self.nodes.iter_mut().rev().filter(|node| is_guard(node));
        guards.zip(FIRST_RULE..).for_each(|(guard, symbol)| guard.previous = symbol);
        let mut grammar = Grammar::default();
        for guard in self.nodes.iter().rev().filter(|node| is_guard(node)) {
            let ring = std::iter::successors(Some(guard.next), |&node| Some(self.next(node)));
            let body = ring.map(|node| self.value(node)).take_while(|&value| value < GUARD);
            grammar
                .push(body.map(|symbol| symbol.checked_sub(FIRST_RULE).map_or(symbol, |guard| self.previous(guard))));
        }
        grammar
    }
}
