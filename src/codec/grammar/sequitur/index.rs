//! The digram index is a hash table that finds the node at which a digram (two adjacent symbols) starts.
//!
//! It uses open addressing with linear probing, and is kept at most half full. A slot holds only a node and a
//! hash; the digram itself is read from the grammar. So a digram must be removed from the index before either
//! of its nodes changes.

use super::nodes::{LinkedRules, NodeId, SymbolPair};
use crate::codec::parts::hash::fibonacci_hash;

/// This marks an empty slot. Node 0 is the start rule's guard, so no digram starts there.
const VACANT: NodeId = 0;
const INITIAL_SLOTS: usize = 256;

/// One entry of the table. With the hash stored, most probes and all moves of slots need no access to the
/// nodes.
#[derive(Clone, Copy, Default)]
struct DigramSlot {
    hash: u32,
    node: NodeId,
}

pub(super) struct DigramIndex {
    /// The number of slots is a power of two.
    slots: Vec<DigramSlot>,
    /// The number of slots in use.
    len: usize,
}

/// This odd multiplier, from SplitMix64, mixes the hash a second time.
const REMIX_MULTIPLIER: u64 = 0xbf58_476d_1ce4_e5b9;

fn hash([first, second]: SymbolPair) -> u32 {
    let mixed = fibonacci_hash(u64::from(first) << 32 | u64::from(second));
    ((mixed ^ mixed >> 32).wrapping_mul(REMIX_MULTIPLIER) >> 32) as u32
}

impl DigramIndex {
    pub(super) fn new() -> Self {
        Self { slots: vec![DigramSlot::default(); INITIAL_SLOTS], len: 0 }
    }

    /// Returns the entry for `digram`. If there is none yet, one is made that points to `node`.
    #[inline(always)]
    pub(super) fn entry(&mut self, digram: SymbolPair, node: NodeId, nodes: &LinkedRules) -> &mut NodeId {
        if 2 * self.len >= self.slots.len() {
            self.grow();
        }
        let hash = hash(digram);
        let at = self.probe(hash, |slot| slot.hash == hash && nodes.digram(slot.node) == Some(digram));
        if self.slots[at].node == VACANT {
            self.slots[at] = DigramSlot { hash, node };
            self.len += 1;
        }
        &mut self.slots[at].node
    }

    /// Removes the entry for `digram` if it points to `node`, and returns whether it did.
    #[inline(always)]
    pub(super) fn remove(&mut self, digram: SymbolPair, node: NodeId) -> bool {
        let mut gap = self.probe(hash(digram), |slot| slot.node == node);
        if self.slots[gap].node == VACANT {
            return false;
        }
        // Later entries shift back into the gap, unless that would put them before the slot that they hash to.
        let mask = self.slots.len() - 1;
        let mut at = (gap + 1) & mask;
        while self.slots[at].node != VACANT {
            let from_home = at.wrapping_sub(self.slots[at].hash as usize) & mask;
            let from_gap = at.wrapping_sub(gap) & mask;
            if from_home >= from_gap {
                self.slots[gap] = self.slots[at];
                gap = at;
            }
            at = (at + 1) & mask;
        }
        self.slots[gap].node = VACANT;
        self.len -= 1;
        true
    }

    /// Returns the first slot in the probe sequence of `hash` that is vacant or wanted.
    #[inline(always)]
    fn probe(&self, hash: u32, is_wanted: impl Fn(DigramSlot) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut at = hash as usize & mask;
        while self.slots[at].node != VACANT && !is_wanted(self.slots[at]) {
            at = (at + 1) & mask;
        }
        at
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![DigramSlot::default(); 2 * self.slots.len()];
        let old_slots = std::mem::replace(&mut self.slots, larger);
        for slot in old_slots.into_iter().filter(|slot| slot.node != VACANT) {
            let at = self.probe(slot.hash, |_| false);
            self.slots[at] = slot;
        }
    }
}
