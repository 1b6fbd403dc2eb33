//! The probability estimators of the QM, MQ and M coders.
//!
//! Each standard defines a finite state machine. A state gives the size of the less probable symbol's (LPS's)
//! part of the range, called Qe, and the states that follow each symbol. The tables at the end of this file
//! are the standards' own. At compile time they become a [`StateTable`], which maps a whole [`DecisionContext`] to the
//! next, so that one look-up also covers a change of the more probable symbol (MPS).

use super::StandardCoder;

/// What a coder has learnt about the decisions in one situation: a state and the MPS.
#[derive(Clone, Copy)]
pub(crate) struct DecisionContext<C: StandardCoder> {
    /// The top bit is the MPS, and the seven below it are the state's number. The low half is a copy of the
    /// state's Qe, so that a decision need not wait for a look-up.
    word: u32,
    /// The M coder's four sizes, which it has in place of Qe.
    pub(super) lps_sizes: C::LpsSizes,
}

const STATE_SHIFT: u32 = 24;
const MPS_BIT: u32 = 31;
/// State numbers are below this.
const MAX_STATES: usize = 1 << (MPS_BIT - STATE_SHIFT);

impl<C: StandardCoder> Default for DecisionContext<C> {
    fn default() -> Self {
        Self::new(C::STATES.initial)
    }
}

impl<C: StandardCoder> DecisionContext<C> {
    #[inline(always)]
    fn new(word: u32) -> Self {
        Self { word, lps_sizes: C::LpsSizes::of_row((word >> STATE_SHIFT) as usize) }
    }

    #[inline(always)]
    pub(super) fn mps(self) -> bool {
        self.word >> MPS_BIT == 1
    }

    #[inline(always)]
    pub(super) fn qe(self) -> u16 {
        self.word as u16
    }

    /// Returns the context's row in the tables: the MPS above the state's number.
    #[inline(always)]
    fn row(self) -> usize {
        (self.word >> STATE_SHIFT) as usize
    }

    /// Returns the context that follows this one after an LPS or an MPS.
    #[inline(always)]
    pub(super) fn after(self, is_lps: bool) -> Self {
        Self::new(C::STATES.next[self.row()][usize::from(is_lps)])
    }
}

/// The sizes of the LPS that a context holds besides Qe: none for QM and MQ, and four bytes for M.
pub(crate) trait LpsSizes: Copy + Send + Sync {
    fn of_row(row: usize) -> Self;
}

impl LpsSizes for () {
    #[inline(always)]
    fn of_row(_: usize) {}
}

impl LpsSizes for u32 {
    #[inline(always)]
    fn of_row(row: usize) -> Self {
        M_SIZES[row]
    }
}

/// A coder's transitions between contexts. There are 256 rows, so that indexing by a byte needs no bounds check.
pub(crate) struct StateTable {
    /// The word of a new context.
    initial: u32,
    /// For each row, the word of the next context after an MPS and after an LPS.
    next: [[u32; 2]; 256],
}

pub(super) static QM_STATES: StateTable = StateTable::new(&QM_TABLE);
pub(super) static MQ_STATES: StateTable = StateTable::new(&MQ_TABLE);
pub(super) static M_STATES: StateTable = {
    let mut table = [(0, 0, 0, 0); M_TABLE.len()];
    let mut state = 0;
    while state < table.len() {
        let after_mps = if state + 1 < table.len() { state + 1 } else { state };
        table[state] = (0, after_mps as u8, M_TABLE[state].1, (state == 0) as u8);
        state += 1;
    }
    StateTable::new(&table)
};

/// For each row of the M coder, the LPS's size in each quarter of the range, lowest byte first.
static M_SIZES: [u32; 256] = {
    let mut sizes = [0; 256];
    let mut row = 0;
    while row < sizes.len() {
        if row % MAX_STATES < M_TABLE.len() {
            sizes[row] = u32::from_le_bytes(M_TABLE[row % MAX_STATES].0);
        }
        row += 1;
    }
    sizes
};

/// A state as the standards list it: Qe, the next state after an MPS and after an LPS, and 1 if an LPS flips the MPS.
type StateRow = (u16, u8, u8, u8);

impl StateTable {
    const fn new(table: &[StateRow]) -> Self {
        const fn context(table: &[StateRow], state: u8, mps: u8) -> u32 {
            (mps as u32) << MPS_BIT | (state as u32) << STATE_SHIFT | table[state as usize].0 as u32
        }
        let mut next = [[0; 2]; 256];
        let mut at = 0;
        while at < 2 * table.len() {
            let state = at / 2;
            let mps = at as u8 % 2;
            let (_, after_mps, after_lps, flip) = table[state];
            next[(context(table, state as u8, mps) >> STATE_SHIFT) as usize] =
                [context(table, after_mps, mps), context(table, after_lps, mps ^ flip)];
            at += 1;
        }
        Self { initial: context(table, 0, 0), next }
    }
}

/// The states of ITU-T T.82 and T.81.
#[rustfmt::skip]
const QM_TABLE: [StateRow; 113] = [
    (0x5a1d, 1, 1, 1), (0x2586, 2, 14, 0), (0x1114, 3, 16, 0), (0x080b, 4, 18, 0), (0x03d8, 5, 20, 0),
    (0x01da, 6, 23, 0), (0x00e5, 7, 25, 0), (0x006f, 8, 28, 0), (0x0036, 9, 30, 0), (0x001a, 10, 33, 0),
    (0x000d, 11, 35, 0), (0x0006, 12, 9, 0), (0x0003, 13, 10, 0), (0x0001, 13, 12, 0), (0x5a7f, 15, 15, 1),
    (0x3f25, 16, 36, 0), (0x2cf2, 17, 38, 0), (0x207c, 18, 39, 0), (0x17b9, 19, 40, 0), (0x1182, 20, 42, 0),
    (0x0cef, 21, 43, 0), (0x09a1, 22, 45, 0), (0x072f, 23, 46, 0), (0x055c, 24, 48, 0), (0x0406, 25, 49, 0),
    (0x0303, 26, 51, 0), (0x0240, 27, 52, 0), (0x01b1, 28, 54, 0), (0x0144, 29, 56, 0), (0x00f5, 30, 57, 0),
    (0x00b7, 31, 59, 0), (0x008a, 32, 60, 0), (0x0068, 33, 62, 0), (0x004e, 34, 63, 0), (0x003b, 35, 32, 0),
    (0x002c, 9, 33, 0), (0x5ae1, 37, 37, 1), (0x484c, 38, 64, 0), (0x3a0d, 39, 65, 0), (0x2ef1, 40, 67, 0),
    (0x261f, 41, 68, 0), (0x1f33, 42, 69, 0), (0x19a8, 43, 70, 0), (0x1518, 44, 72, 0), (0x1177, 45, 73, 0),
    (0x0e74, 46, 74, 0), (0x0bfb, 47, 75, 0), (0x09f8, 48, 77, 0), (0x0861, 49, 78, 0), (0x0706, 50, 79, 0),
    (0x05cd, 51, 48, 0), (0x04de, 52, 50, 0), (0x040f, 53, 50, 0), (0x0363, 54, 51, 0), (0x02d4, 55, 52, 0),
    (0x025c, 56, 53, 0), (0x01f8, 57, 54, 0), (0x01a4, 58, 55, 0), (0x0160, 59, 56, 0), (0x0125, 60, 57, 0),
    (0x00f6, 61, 58, 0), (0x00cb, 62, 59, 0), (0x00ab, 63, 61, 0), (0x008f, 32, 61, 0), (0x5b12, 65, 65, 1),
    (0x4d04, 66, 80, 0), (0x412c, 67, 81, 0), (0x37d8, 68, 82, 0), (0x2fe8, 69, 83, 0), (0x293c, 70, 84, 0),
    (0x2379, 71, 86, 0), (0x1edf, 72, 87, 0), (0x1aa9, 73, 87, 0), (0x174e, 74, 72, 0), (0x1424, 75, 72, 0),
    (0x119c, 76, 74, 0), (0x0f6b, 77, 74, 0), (0x0d51, 78, 75, 0), (0x0bb6, 79, 77, 0), (0x0a40, 48, 77, 0),
    (0x5832, 81, 80, 1), (0x4d1c, 82, 88, 0), (0x438e, 83, 89, 0), (0x3bdd, 84, 90, 0), (0x34ee, 85, 91, 0),
    (0x2eae, 86, 92, 0), (0x299a, 87, 93, 0), (0x2516, 71, 86, 0), (0x5570, 89, 88, 1), (0x4ca9, 90, 95, 0),
    (0x44d9, 91, 96, 0), (0x3e22, 92, 97, 0), (0x3824, 93, 99, 0), (0x32b4, 94, 99, 0), (0x2e17, 86, 93, 0),
    (0x56a8, 96, 95, 1), (0x4f46, 97, 101, 0), (0x47e5, 98, 102, 0), (0x41cf, 99, 103, 0), (0x3c3d, 100, 104, 0),
    (0x375e, 93, 99, 0), (0x5231, 102, 105, 0), (0x4c0f, 103, 106, 0), (0x4639, 104, 107, 0), (0x415e, 99, 103, 0),
    (0x5627, 106, 105, 1), (0x50e7, 107, 108, 0), (0x4b85, 103, 109, 0), (0x5597, 109, 110, 0), (0x504f, 107, 111, 0),
    (0x5a10, 111, 110, 1), (0x5522, 109, 112, 0), (0x59eb, 111, 112, 1),
];

/// The states of ITU-T T.88.
#[rustfmt::skip]
const MQ_TABLE: [StateRow; 47] = [
    (0x5601, 1, 1, 1), (0x3401, 2, 6, 0), (0x1801, 3, 9, 0), (0x0ac1, 4, 12, 0), (0x0521, 5, 29, 0),
    (0x0221, 38, 33, 0), (0x5601, 7, 6, 1), (0x5401, 8, 14, 0), (0x4801, 9, 14, 0), (0x3801, 10, 14, 0),
    (0x3001, 11, 17, 0), (0x2401, 12, 18, 0), (0x1c01, 13, 20, 0), (0x1601, 29, 21, 0), (0x5601, 15, 14, 1),
    (0x5401, 16, 14, 0), (0x5101, 17, 15, 0), (0x4801, 18, 16, 0), (0x3801, 19, 17, 0), (0x3401, 20, 18, 0),
    (0x3001, 21, 19, 0), (0x2801, 22, 19, 0), (0x2401, 23, 20, 0), (0x2201, 24, 21, 0), (0x1c01, 25, 22, 0),
    (0x1801, 26, 23, 0), (0x1601, 27, 24, 0), (0x1401, 28, 25, 0), (0x1201, 29, 26, 0), (0x1101, 30, 27, 0),
    (0x0ac1, 31, 28, 0), (0x09c1, 32, 29, 0), (0x08a1, 33, 30, 0), (0x0521, 34, 31, 0), (0x0441, 35, 32, 0),
    (0x02a1, 36, 33, 0), (0x0221, 37, 34, 0), (0x0141, 38, 35, 0), (0x0111, 39, 36, 0), (0x0085, 40, 37, 0),
    (0x0049, 41, 38, 0), (0x0025, 42, 39, 0), (0x0015, 43, 40, 0), (0x0009, 44, 41, 0), (0x0005, 45, 42, 0),
    (0x0001, 45, 43, 0), (0x5601, 46, 46, 0),
];

/// H.264's rangeTabLPS and transIdxLPS, without state 63, which only ends a stream.
#[rustfmt::skip]
const M_TABLE: [([u8; 4], u8); 63] = [
    ([128, 176, 208, 240], 0), ([128, 167, 197, 227], 0), ([128, 158, 187, 216], 1), ([123, 150, 178, 205], 2),
    ([116, 142, 169, 195], 2), ([111, 135, 160, 185], 4), ([105, 128, 152, 175], 4), ([100, 122, 144, 166], 5),
    ([95, 116, 137, 158], 6), ([90, 110, 130, 150], 7), ([85, 104, 123, 142], 8), ([81, 99, 117, 135], 9),
    ([77, 94, 111, 128], 9), ([73, 89, 105, 122], 11), ([69, 85, 100, 116], 11), ([66, 80, 95, 110], 12),
    ([62, 76, 90, 104], 13), ([59, 72, 86, 99], 13), ([56, 69, 81, 94], 15), ([53, 65, 77, 89], 15),
    ([51, 62, 73, 85], 16), ([48, 59, 69, 80], 16), ([46, 56, 66, 76], 18), ([43, 53, 63, 72], 18),
    ([41, 50, 59, 69], 19), ([39, 48, 56, 65], 19), ([37, 45, 54, 62], 21), ([35, 43, 51, 59], 21),
    ([33, 41, 48, 56], 22), ([32, 39, 46, 53], 22), ([30, 37, 43, 50], 23), ([29, 35, 41, 48], 24),
    ([27, 33, 39, 45], 24), ([26, 31, 37, 43], 25), ([24, 30, 35, 41], 26), ([23, 28, 33, 39], 26),
    ([22, 27, 32, 37], 27), ([21, 26, 30, 35], 27), ([20, 24, 29, 33], 28), ([19, 23, 27, 31], 29),
    ([18, 22, 26, 30], 29), ([17, 21, 25, 28], 30), ([16, 20, 23, 27], 30), ([15, 19, 22, 25], 30),
    ([14, 18, 21, 24], 31), ([14, 17, 20, 23], 32), ([13, 16, 19, 22], 32), ([12, 15, 18, 21], 33),
    ([12, 14, 17, 20], 33), ([11, 14, 16, 19], 33), ([11, 13, 15, 18], 34), ([10, 12, 15, 17], 34),
    ([10, 12, 14, 16], 35), ([9, 11, 13, 15], 35), ([9, 11, 12, 14], 35), ([8, 10, 12, 14], 36),
    ([8, 9, 11, 13], 36), ([7, 9, 11, 12], 36), ([7, 9, 10, 12], 37), ([7, 8, 10, 11], 37),
    ([6, 8, 9, 11], 37), ([6, 7, 9, 10], 38), ([6, 7, 8, 9], 38),
];

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::codec::parts::binary::{M, Mq, Qm};

    /// Reads the rows of a table in `../shared/vectors`, from the given column on.
    fn published(name: &str, from: usize) -> Vec<Vec<u32>> {
        let text = std::fs::read_to_string(format!("{}/../shared/vectors/{name}", env!("CARGO_MANIFEST_DIR")));
        let numbers = |line: &str| line.split('\t').skip(from).map(|field| field.parse().unwrap()).collect();
        text.unwrap().lines().skip(1).map(numbers).collect()
    }

    /// Visits every context that can be reached, and returns the number of states among them.
    /// `expected` gives a state's LPS sizes, its two successors and whether it flips the MPS.
    fn walk<C: StandardCoder>(sizes: fn(DecisionContext<C>) -> Vec<u32>, expected: &[Vec<u32>]) -> usize {
        let state_and_mps = |context: DecisionContext<C>| [context.row() as u32 % 128, context.mps().into()];
        let mut open = vec![DecisionContext::<C>::default()];
        let mut seen = HashSet::new();
        while let Some(context) = open.pop() {
            let [state, mps] = state_and_mps(context);
            let (own_sizes, &[after_mps, after_lps, flip]) = expected[state as usize].split_last_chunk().unwrap();
            let next = [context.after(false), context.after(true)];
            assert_eq!(sizes(context), own_sizes, "state {state}");
            assert_eq!(next.map(state_and_mps), [[after_mps, mps], [after_lps, mps ^ flip]], "state {state}");
            if seen.insert(context.word) {
                open.extend(next);
            }
        }
        seen.iter().map(|word| word >> STATE_SHIFT & 127).collect::<HashSet<_>>().len()
    }

    #[test]
    #[ignore = "reads ../shared/vectors"]
    fn the_contexts_follow_the_published_tables() {
        assert_eq!(walk::<Qm>(|context| vec![context.qe().into()], &published("qm_states.tsv", 2)), 113);
        // No state leads to MQ's last, which never adapts.
        assert_eq!(walk::<Mq>(|context| vec![context.qe().into()], &published("mq_states.tsv", 2)), 46);
        let rows = published("cabac_range_lps.tsv", 1).into_iter().zip(published("cabac_transitions.tsv", 1));
        let rows: Vec<_> =
            (0..).zip(rows).map(|(state, (sizes, next))| [sizes, next, vec![u32::from(state == 0)]].concat()).collect();
        let sizes = |context| (4..8).map(|quarter| (M::lps_size(context, quarter << 61) >> 55) as u32).collect();
        assert_eq!(walk::<M>(sizes, &rows), 63);
    }
}
