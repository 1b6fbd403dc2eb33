//! Finds the node at which a pair of symbols stands: open addressing, with linear probing.

use super::nodes::{Digram, Link, Nodes};
use crate::codec::parts::hash::scramble;

/// The first node is the start rule's guard, which begins no pair.
const VACANT: Link = 0;
const FIRST_SLOT_COUNT: usize = 256;

/// The hash spares most visits to a node, and all of them when slots move.
#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    node: Link,
}

pub(super) struct Index {
    slots: Vec<Slot>,
    len: usize,
}

fn hash([first, second]: Digram) -> u32 {
    let mixed = scramble(u64::from(first) << 32 | u64::from(second));
    ((mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

impl Index {
    pub(super) fn new() -> Self {
        Self { slots: vec![Slot::default(); FIRST_SLOT_COUNT], len: 0 }
    }

    /// The node that is listed for `digram`. If there is none yet, `node` becomes it.
    #[inline(always)]
    pub(super) fn entry(&mut self, digram: Digram, node: Link, nodes: &Nodes) -> &mut Link {
        if 2 * self.len >= self.slots.len() {
            self.grow();
        }
        let hash = hash(digram);
        let at = self.probe(hash, |slot| slot.hash == hash && nodes.digram(slot.node) == Some(digram));
        if self.slots[at].node == VACANT {
            self.slots[at] = Slot { hash, node };
            self.len += 1;
        }
        &mut self.slots[at].node
    }

    /// Unlists `node`, and says whether it was listed.
    #[inline(always)]
    pub(super) fn remove(&mut self, digram: Digram, node: Link) -> bool {
        let mut gap = self.probe(hash(digram), |slot| slot.node == node);
        if self.slots[gap].node == VACANT {
            return false;
        }
        // Later slots close the gap, unless that would put them before their home.
        let mask = self.slots.len() - 1;
        let mut at = (gap + 1) & mask;
        while self.slots[at].node != VACANT {
            if at.wrapping_sub(self.slots[at].hash as usize) & mask >= at.wrapping_sub(gap) & mask {
                self.slots[gap] = self.slots[at];
                gap = at;
            }
            at = (at + 1) & mask;
        }
        self.slots[gap].node = VACANT;
        self.len -= 1;
        true
    }

    /// The first slot from home that is vacant or wanted.
    #[inline(always)]
    fn probe(&self, hash: u32, is_wanted: impl Fn(Slot) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut at = hash as usize & mask;
        while self.slots[at].node != VACANT && !is_wanted(self.slots[at]) {
            at = (at + 1) & mask;
        }
        at
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot.node != VACANT) {
            let at = self.probe(slot.hash, |_| false);
            self.slots[at] = slot;
        }
    }
}
