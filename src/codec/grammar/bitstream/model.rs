//! This is the adaptive model for the binary decisions in a grammar's stream.
//!
//! Each decision has a counter, chosen mainly by the position in the current rule's body. The writer and the
//! reader call the same methods, so their counters cannot diverge.

use super::classes::{CLASS_BITS, CLASSES};
use crate::codec::parts::coder::BitCoder;
use crate::codec::parts::mixing::ShiftCounter;

/// After each bit, its counter moves 2^-`RATE_SHIFT` of the way towards that bit.
const RATE_SHIFT: u32 = 7;

/// Codes a bit with the probability in `counter`, updates the counter, and returns the bit.
#[inline(always)]
fn code_bit(coder: &mut impl BitCoder, bit: bool, counter: &mut ShiftCounter) -> bool {
    let bit = coder.bit(bit, counter.probability());
    counter.update(bit, RATE_SHIFT);
    bit
}

/// Where the next symbol is in its rule. It is 0 anywhere in the start rule. In any other rule it is 1 plus the
/// number of symbols so far, and stops rising at 4.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct BodyPosition(u8);

impl BodyPosition {
    pub(super) const START_RULE: Self = Self(0);
    pub(super) const FIRST: Self = Self(1);
    const AFTER_TWO_SYMBOLS: Self = Self(3);
    const COUNT: usize = 5;

    /// Returns the position after one more symbol.
    #[inline(always)]
    pub(super) fn next(self) -> Self {
        let advances = (Self::FIRST.0..Self::COUNT as u8 - 1).contains(&self.0);
        Self(self.0 + u8::from(advances))
    }

    /// Tells whether a rule can end here. A body has at least two symbols, and the start rule has no close
    /// mark.
    #[inline(always)]
    fn may_close(self) -> bool {
        self.0 >= Self::AFTER_TWO_SYMBOLS.0
    }
}

/// The counters for all decisions. Each method takes the value to encode and returns the value coded. When
/// decoding, the value passed in is ignored.
pub(super) struct GrammarModel {
    opens: [ShiftCounter; BodyPosition::COUNT],
    closes: [ShiftCounter; BodyPosition::COUNT],
    /// For each position, this is a binary tree of counters for the bits of a class. Its root is node 1.
    classes: [[ShiftCounter; CLASSES]; BodyPosition::COUNT],
    /// These are chosen by whether the reference is outside the start rule, and by its class.
    is_last: [[ShiftCounter; CLASSES]; 2],
}

impl GrammarModel {
    pub(super) fn new() -> Self {
        let by_position = [ShiftCounter::EVEN; BodyPosition::COUNT];
        let by_class = [ShiftCounter::EVEN; CLASSES];
        Self {
            opens: by_position,
            closes: by_position,
            classes: [by_class; BodyPosition::COUNT],
            is_last: [by_class; 2],
        }
    }

    /// Codes whether the next symbol is the definition of a new rule.
    #[inline(always)]
    pub(super) fn code_open(&mut self, coder: &mut impl BitCoder, position: BodyPosition, opens: bool) -> bool {
        code_bit(coder, opens, &mut self.opens[usize::from(position.0)])
    }

    /// Codes whether the current rule ends here. Nothing is coded where it cannot end.
    #[inline(always)]
    pub(super) fn code_close(&mut self, coder: &mut impl BitCoder, position: BodyPosition, closes: bool) -> bool {
        position.may_close() && code_bit(coder, closes, &mut self.closes[usize::from(position.0)])
    }

    /// Codes the frequency class of a reference, highest bit first.
    #[inline(always)]
    pub(super) fn code_class(&mut self, coder: &mut impl BitCoder, position: BodyPosition, class: usize) -> usize {
        let tree = &mut self.classes[usize::from(position.0)];
        let mut node = 1;
        for shift in (0..CLASS_BITS).rev() {
            let bit = code_bit(coder, class >> shift & 1 == 1, &mut tree[node % CLASSES]);
            node = 2 * node + usize::from(bit);
        }
        node % CLASSES
    }

    /// Codes whether this is the last reference to a symbol, which is in `class`.
    #[inline(always)]
    pub(super) fn code_is_last(
        &mut self,
        coder: &mut impl BitCoder,
        position: BodyPosition,
        class: usize,
        is_last: bool,
    ) -> bool {
        let is_nested = position != BodyPosition::START_RULE;
        code_bit(coder, is_last, &mut self.is_last[usize::from(is_nested)][class])
    }
}
