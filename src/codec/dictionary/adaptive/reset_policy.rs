//! Decides when the encoder resets a full dictionary.
//!
//! The average cost of a byte since the last reset, which includes the time spent learning, estimates
//! what a new dictionary would achieve. Each batch of codes that costs more than this, or more than its
//! plain bytes, adds the difference to a running excess, and each that costs less subtracts it. The
//! dictionary is reset when the excess passes a threshold, or when it has been in use for too long.

/// The decision is made once for each batch of this many codes.
pub(super) const BATCH_LEN: usize = 256;
/// The excess may reach the cost of filling the dictionary divided by this.
const EXCESS_DIVISOR: u64 = 128;
/// A dictionary is reset at the latest after this many times the cost of filling it. One that was learnt
/// from other data can be poor without ever getting worse.
const MAX_FILLS: u64 = 16;

/// The bits written and the bytes coded since the last reset.
#[derive(Default)]
pub(super) struct ResetPolicy {
    bits: u64,
    bytes: u64,
    /// Recent batches took this many bits more than expected. It never falls below zero.
    excess_bits: u64,
}

impl ResetPolicy {
    /// Records a batch of `bytes` that took `bits`, and returns whether to reset. `fill_bits` is about
    /// what the dictionary took to fill, or `None` while it still grows.
    pub(super) fn record_batch(&mut self, bits: u64, bytes: u64, fill_bits: Option<u64>) -> bool {
        self.bits += bits;
        self.bytes += bytes;
        let Some(fill_bits) = fill_bits else { return false };
        let expected = bytes * self.bits / self.bytes;
        self.excess_bits = (self.excess_bits + bits).saturating_sub(expected.min(bytes * 8));
        self.excess_bits > fill_bits / EXCESS_DIVISOR || self.bits > fill_bits * MAX_FILLS
    }
}
