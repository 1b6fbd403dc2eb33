//! The tokens of `lzm`, the state that they leave behind, and how their numbers are split into symbols.

/// This many recent offsets can be named by their rank.
pub(super) const RECENT_OFFSETS: usize = 7;

pub(super) const MIN_MATCH_LEN: usize = 2;
pub(super) const MAX_MATCH_LEN: usize = 1 << 16;

/// One step of the parse: a literal, or a match with a recent or a new offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Token {
    /// The number of bytes that the token stands for. It is 1 for a literal.
    pub(super) len: u32,
    /// Where a match is copied from. It means nothing for a literal.
    pub(super) source: Source,
}

impl Token {
    pub(super) const LITERAL: Self = Self { len: 1, source: Source(0) };

    #[inline(always)]
    pub(super) fn is_literal(self) -> bool {
        self.len == 1
    }
}

/// The rank of a recent offset, or a new offset. Both share one number, so that the parser's tables stay small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Source(pub(super) u32);

impl Source {
    /// The [`Self::symbol`] of every new offset.
    pub(super) const NEW_SYMBOL: u32 = RECENT_OFFSETS as u32;

    #[inline(always)]
    pub(super) fn recent(rank: usize) -> Self {
        Self(rank as u32)
    }

    #[inline(always)]
    pub(super) fn new(offset: u32) -> Self {
        Self(offset + Self::NEW_SYMBOL)
    }

    /// Returns the three bits that announce a match from this source.
    #[inline(always)]
    pub(super) fn symbol(self) -> u32 {
        self.0.min(Self::NEW_SYMBOL)
    }

    /// Returns the offset if it is a new one.
    #[inline(always)]
    pub(super) fn new_offset(self) -> Option<u32> {
        self.0.checked_sub(Self::NEW_SYMBOL)
    }
}

/// What the tokens so far have left behind.
#[derive(Clone, Copy)]
pub(super) struct State {
    /// The offsets of the last matches, newest first.
    pub(super) recent: [u32; RECENT_OFFSETS],
    /// Two bits for each of the last tokens, newest lowest: 0 for a literal, 1 for a match at the newest offset,
    /// 2 for one at another recent offset, and 3 for one at a new offset.
    pub(super) history: u32,
}

impl State {
    /// The first offsets are common sizes of records.
    pub(super) const INITIAL: Self = Self { recent: [1, 2, 3, 4, 8, 12, 16], history: 0 };

    /// Returns the state after `token`.
    #[inline(always)]
    pub(super) fn after(&self, token: Token) -> Self {
        if token.is_literal() {
            return Self { recent: self.recent, history: self.history << 2 };
        }
        let rank = token.source.symbol() as usize;
        let mut recent = self.recent;
        for (newer, offset) in recent[1..].iter_mut().enumerate() {
            *offset = std::hint::select_unpredictable(newer < rank, self.recent[newer], *offset);
        }
        recent[0] = token.source.new_offset().unwrap_or(self.recent[rank.min(RECENT_OFFSETS - 1)]);
        let class = 1 + u32::from(rank > 0) + u32::from(rank == RECENT_OFFSETS);
        Self { recent, history: self.history << 2 | class }
    }

    /// Returns the cheapest way to name `offset`.
    #[inline(always)]
    pub(super) fn source_of(&self, offset: u32) -> Source {
        self.recent.iter().position(|&recent| recent == offset).map_or(Source::new(offset), Source::recent)
    }
}

/// The first symbol of a length is this if more symbols follow.
pub(super) const LONG_LEN_SYMBOL: u32 = 15;
/// The shortest length that takes more than one symbol.
pub(super) const MIN_LONG_LEN: u32 = MIN_MATCH_LEN as u32 + LONG_LEN_SYMBOL;

/// A slot holds this many of the bits after the leading one of an offset.
const SLOT_MANTISSA_BITS: u32 = 3;

/// Returns the slot of an offset: its bits above the low nibble, as a floating-point number of one byte.
#[inline(always)]
pub(super) fn offset_slot(offset: u32) -> u32 {
    let high = offset >> 4;
    let dropped_bits = (high >> SLOT_MANTISSA_BITS | 1).ilog2();
    (dropped_bits << SLOT_MANTISSA_BITS) + (high >> dropped_bits)
}

/// Returns the number of bits between those that `slot` holds and the low nibble.
#[inline(always)]
pub(super) fn middle_bits(slot: u32) -> u32 {
    (slot >> SLOT_MANTISSA_BITS).saturating_sub(1)
}

/// Returns the lowest offset of `slot`.
#[inline(always)]
pub(super) fn slot_base(slot: u32) -> u64 {
    let dropped_bits = middle_bits(slot);
    u64::from(slot - (dropped_bits << SLOT_MANTISSA_BITS)) << (dropped_bits + 4)
}
