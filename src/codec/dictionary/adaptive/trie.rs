//! The encoder's dictionary is a trie whose nodes are the slots of a hash table with linear probing.
//!
//! A child's home slot is computed from its parent's slot and its byte, so a walk can start the next
//! load before the previous one has finished. For a given byte that computation is one-to-one, so a slot
//! need not store its parent: the byte and the distance from the home slot identify the node. A key
//! therefore has only 16 bits, and even a sparse table stays in the cache. Nodes never move, and are
//! removed only all at once.

/// A phrase in the dictionary, identified by its slot.
pub(super) type TrieNode = usize;

/// An empty slot has this key.
const VACANT: u16 = 0;
/// A root has this key, which no child can have.
const ROOT: u16 = 1;
/// A child's key is its byte, plus this for each slot probed, including its own.
const PROBE: u16 = 1 << 8;
/// A collision costs a mispredicted branch, so the table is very sparse, unless that makes it huge.
const SLOTS_PER_PHRASE: usize = 8;
const MAX_SLOTS: usize = 1 << 22;
/// Roots lie this far apart, or they would form one long cluster to probe through.
const ROOT_SPACING: usize = 7;
/// A parent's slot is multiplied by this. It is odd, so that different parents give different home slots.
const PARENT_MULTIPLIER: usize = 5;
/// This linear congruential generator fills [`BYTE_HASHES`].
const LCG_MULTIPLIER: u64 = 0x5851_f42d_4c95_7f2d;
const LCG_INCREMENT: u64 = 0x1405_7b7e_f767_814f;

/// A child's hash includes this pseudo-random odd number for its byte.
static BYTE_HASHES: [u32; 256] = {
    let mut table = [0; 256];
    let mut at = 0;
    let mut state = 1u64;
    while at < 256 {
        state = state.wrapping_mul(LCG_MULTIPLIER).wrapping_add(LCG_INCREMENT);
        table[at] = (state >> 34) as u32 | 1;
        at += 1;
    }
    table
};

/// The hash table, as parallel arrays of each slot's key and its phrase's code.
#[derive(Default)]
pub(crate) struct PhraseTrie {
    keys: Vec<u16>,
    codes: Vec<u32>,
    roots: usize,
}

impl PhraseTrie {
    pub(super) fn memory(phrases: usize) -> usize {
        slots_for(phrases) * (size_of::<u16>() + size_of::<u32>())
    }

    /// Makes room for `phrases`, of which the first `roots` exist from the start.
    pub(super) fn prepare(&mut self, roots: usize, phrases: usize) {
        self.roots = roots;
        self.keys.resize(slots_for(phrases), VACANT);
        self.codes.resize(slots_for(phrases), 0);
        self.clear();
    }

    /// Forgets all but the roots.
    pub(super) fn clear(&mut self) {
        self.keys.fill(VACANT);
        for root in 0..self.roots {
            self.keys[root_node(root)] = ROOT;
            self.codes[root_node(root)] = root as u32;
        }
    }

    /// Borrows the arrays as slices of equal length, which lets the compiler drop bounds checks.
    #[inline(always)]
    pub(super) fn view(&mut self) -> TrieView<'_> {
        let slots = self.keys.len();
        assert!(slots > 0);
        TrieView { keys: &mut self.keys, codes: &mut self.codes[..slots] }
    }
}

/// Returns the size of the table for this many phrases, which is a power of two.
fn slots_for(phrases: usize) -> usize {
    (phrases.max(256).next_power_of_two() * SLOTS_PER_PHRASE).min(MAX_SLOTS)
}

/// Returns the node of the root whose code is `root`.
#[inline(always)]
pub(super) fn root_node(root: usize) -> TrieNode {
    root * ROOT_SPACING
}

/// A trie borrowed for a hot loop.
pub(super) struct TrieView<'a> {
    keys: &'a mut [u16],
    codes: &'a mut [u32],
}

/// The slot and the key that a missing child would get.
pub(super) struct VacantSlot {
    slot: usize,
    key: u16,
}

impl TrieView<'_> {
    /// Looks up the phrase `parent` followed by `byte`.
    #[inline(always)]
    pub(super) fn child(&self, parent: TrieNode, byte: u8) -> Result<TrieNode, VacantSlot> {
        let mask = self.keys.len() - 1;
        let mut slot = (parent * PARENT_MULTIPLIER + BYTE_HASHES[usize::from(byte)] as usize) & mask;
        let mut key = PROBE | u16::from(byte);
        loop {
            let found = self.keys[slot];
            if found == key {
                return Ok(slot);
            }
            if found == VACANT || key > u16::MAX - PROBE {
                return Err(VacantSlot { slot, key });
            }
            slot = (slot + 1) & mask;
            key += PROBE;
        }
    }

    /// Adds the missing child. If 255 probes found no empty slot it is left out, which bounds the time
    /// on any input and only wastes its code.
    #[inline(always)]
    pub(super) fn insert(&mut self, VacantSlot { slot, key }: VacantSlot, code: u32) {
        if self.keys[slot] == VACANT {
            self.keys[slot] = key;
            self.codes[slot] = code;
        }
    }

    #[inline(always)]
    pub(super) fn code(&self, node: TrieNode) -> u32 {
        self.codes[node]
    }
}
