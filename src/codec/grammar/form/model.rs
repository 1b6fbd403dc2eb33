//! The adaptive decisions of the stream. Writer and reader run the same code.

use super::pool::{CLASS_BITS, CLASSES};
use crate::codec::parts::coder::End;
use crate::codec::parts::mixing::ShiftCounter;

const RATE_SHIFT: u32 = 7;

#[inline(always)]
fn learn(end: &mut impl End, bit: bool, counter: &mut ShiftCounter) -> bool {
    let bit = end.bit(bit, counter.probability());
    counter.update(bit, RATE_SHIFT);
    bit
}

/// Where in a body the next symbol stands: 0 in the start rule, else 1 more than the symbols so
/// far, which count up to 3.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Position(u8);

impl Position {
    pub(super) const TOP: Self = Self(0);
    pub(super) const FIRST: Self = Self(1);
    const COUNT: usize = 5;

    #[inline(always)]
    pub(super) fn next(self) -> Self {
        Self(self.0 + u8::from((1..Self::COUNT as u8 - 1).contains(&self.0)))
    }

    /// A body has at least two symbols, and the start rule ends with the output.
    #[inline(always)]
    fn may_close(self) -> bool {
        self.0 > 2
    }
}

/// Each method codes its value and returns it; a decoder passes anything.
pub(super) struct Model {
    opens: [ShiftCounter; Position::COUNT],
    closes: [ShiftCounter; Position::COUNT],
    classes: [[ShiftCounter; CLASSES]; Position::COUNT],
    is_last: [[ShiftCounter; CLASSES]; 2],
}

impl Model {
    pub(super) fn new() -> Self {
        let (by_position, by_class) = ([ShiftCounter::EVEN; Position::COUNT], [ShiftCounter::EVEN; CLASSES]);
        Self { opens: by_position, closes: by_position, classes: [by_class; Position::COUNT], is_last: [by_class; 2] }
    }

    /// Whether the next symbol is a new rule.
    #[inline(always)]
    pub(super) fn opens(&mut self, end: &mut impl End, position: Position, opens: bool) -> bool {
        learn(end, opens, &mut self.opens[usize::from(position.0)])
    }

    /// Whether the body ends here.
    #[inline(always)]
    pub(super) fn closes(&mut self, end: &mut impl End, position: Position, closes: bool) -> bool {
        position.may_close() && learn(end, closes, &mut self.closes[usize::from(position.0)])
    }

    #[inline(always)]
    pub(super) fn class(&mut self, end: &mut impl End, position: Position, class: usize) -> usize {
        let tree = &mut self.classes[usize::from(position.0)];
        let leaf = (0..CLASS_BITS)
            .rev()
            .fold(1, |node, bit| 2 * node + usize::from(learn(end, class >> bit & 1 == 1, &mut tree[node % CLASSES])));
        leaf % CLASSES
    }

    /// Whether this is the last use of a member of `class`.
    #[inline(always)]
    pub(super) fn is_last(&mut self, end: &mut impl End, position: Position, class: usize, is_last: bool) -> bool {
        learn(end, is_last, &mut self.is_last[usize::from(position != Position::TOP)][class])
    }
}
