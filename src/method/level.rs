//! The table of levels.

use std::ops::Range;

use super::Chain;
use super::plan::Plan;
use crate::codec::Memory;

/// A point on the line from fastest (1) to smallest (9).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

struct Row {
    chain: &'static str,
    block_len: usize,
}

static ROWS: [Row; 9] = [const { Row { chain: "lzw", block_len: 1 << 20 } }; 9];

impl Level {
    pub const DEFAULT: Self = Self(3);

    pub const fn new(number: u8) -> Option<Self> {
        if matches!(number, 1..=9) { Some(Self(number)) } else { None }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (1..=9).map(Self)
    }

    pub const fn number(self) -> u8 {
        self.0
    }

    /// The chain for data of no particular kind.
    pub(super) fn general(self) -> Chain {
        self.row().chain.parse().unwrap_or_default()
    }

    /// Assigns `ranges` of `block`, which no media codec has claimed, to chains in `plan`.
    pub(super) fn choose(self, _block: &[u8], ranges: &[Range<usize>], plan: &mut Plan) {
        let general = self.general();
        ranges.iter().for_each(|range| plan.share(&general, range.clone()));
    }

    pub(super) fn block_len(self, _input_len: Option<u64>) -> usize {
        self.row().block_len
    }

    pub(super) fn memory(self, len: usize) -> Memory {
        self.general().memory(len)
    }

    fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0 - 1)]
    }
}
