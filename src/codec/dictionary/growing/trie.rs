//! The encoders' dictionary: a trie whose nodes are the slots of a hash table.
//!
//! A child's home slot follows from its parent's slot and its byte by arithmetic alone, so a walk
//! does not wait for one load to start the next. For a given byte that step is one-to-one, so a
//! slot need not name its parent: the byte and the distance from home identify it. That makes a
//! key 16 bits, and keeps a sparse table in cache.

/// A phrase in the dictionary: its slot.
pub(super) type Node = usize;

const VACANT: u16 = 0;
const ROOT: u16 = 1;
/// A key is its byte, plus this for each slot probed.
const PROBE: u16 = 1 << 8;
/// A collision costs a mispredicted branch, so the table is very sparse, unless that makes it huge.
const SLOTS_PER_PHRASE: usize = 8;
const MOST_SLOTS: usize = 1 << 22;

/// Unrelated odd numbers, one for each byte.
static SCATTER: [u32; 256] = {
    let (mut table, mut at, mut state) = ([0; 256], 0, 1u64);
    while at < 256 {
        state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(0x1405_7b7e_f767_814f);
        table[at] = (state >> 34) as u32 | 1;
        at += 1;
    }
    table
};

/// The storage of a trie.
#[derive(Default)]
pub(crate) struct Trie {
    keys: Vec<u16>,
    codes: Vec<u32>,
    roots: usize,
}

impl Trie {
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
            (self.keys[root_node(root)], self.codes[root_node(root)]) = (ROOT, root as u32);
        }
    }

    #[inline(always)]
    pub(super) fn walker(&mut self) -> Walker<'_> {
        let slots = self.keys.len();
        assert!(slots > 0);
        Walker { keys: &mut self.keys, codes: &mut self.codes[..slots] }
    }
}

fn slots_for(phrases: usize) -> usize {
    (phrases.max(256).next_power_of_two() * SLOTS_PER_PHRASE).min(MOST_SLOTS)
}

/// Roots are spaced out, or they would be one long cluster to probe through.
#[inline(always)]
pub(super) fn root_node(root: usize) -> Node {
    root * 7
}

/// A trie borrowed for a hot loop.
pub(super) struct Walker<'a> {
    keys: &'a mut [u16],
    codes: &'a mut [u32],
}

/// Where a missing child would go.
pub(super) struct Vacancy {
    slot: usize,
    key: u16,
}

impl Walker<'_> {
    #[inline(always)]
    pub(super) fn child(&self, parent: Node, byte: u8) -> Result<Node, Vacancy> {
        let mask = self.keys.len() - 1;
        let mut slot = (parent * 5 + SCATTER[usize::from(byte)] as usize) & mask;
        let mut key = PROBE | u16::from(byte);
        loop {
            let found = self.keys[slot];
            if found == key {
                return Ok(slot);
            }
            if found == VACANT || key > u16::MAX - PROBE {
                return Err(Vacancy { slot, key });
            }
            (slot, key) = ((slot + 1) & mask, key + PROBE);
        }
    }

    /// Adds the missing child. One that is 255 slots from home is left out, which bounds the time
    /// on any input and costs only the use of its code.
    #[inline(always)]
    pub(super) fn insert(&mut self, Vacancy { slot, key }: Vacancy, code: u32) {
        if self.keys[slot] == VACANT {
            (self.keys[slot], self.codes[slot]) = (key, code);
        }
    }

    #[inline(always)]
    pub(super) fn code(&self, node: Node) -> u32 {
        self.codes[node]
    }
}
