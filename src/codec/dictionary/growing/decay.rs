//! When to throw a full dictionary away.
//!
//! The cost per byte since the last reset, learning included, is what starting again can be
//! expected to give. Windows that cost more than that run up a debt, and enough debt ends the
//! dictionary.

/// The codes in a window.
pub(super) const WINDOW: usize = 256;
/// The debt that is borne, as a fraction of what it costs to fill the dictionary.
const DEBT_DIVISOR: u64 = 128;
/// A dictionary learnt from other data is poor without decaying, so none outlasts this many fills.
const LIFETIME: u64 = 16;

/// Watches the ratio of one dictionary.
#[derive(Default)]
pub(super) struct Decay {
    bits: u64,
    bytes: u64,
    debt: u64,
}

impl Decay {
    /// Notes a window of `bytes` that took `bits`, and says whether to reset. `fill_bits` is about
    /// what the dictionary took to fill; `None` while it still grows.
    pub(super) fn is_stale(&mut self, bits: u64, bytes: u64, fill_bits: Option<u64>) -> bool {
        self.bits += bits;
        self.bytes += bytes;
        let Some(fill_bits) = fill_bits else { return false };
        let expected = bytes * self.bits / self.bytes;
        self.debt = (self.debt + bits).saturating_sub(expected.min(bytes * 8));
        self.debt > fill_bits / DEBT_DIVISOR || self.bits > fill_bits * LIFETIME
    }
}
