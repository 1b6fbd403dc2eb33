//! Writes and reads fields of any number of bits, least significant bit first.
//!
//! The writer and the reader each buffer bits in a 64-bit word, and move eight bytes at a time with one
//! unaligned access. A caller can `put` or `take` up to [`MAX_BITS`] between two calls of `flush` or `refill`.
//! `write` and `read` do both steps at once.
//!
//! Keep a writer or reader in a local variable: behind a reference, its state goes through memory at every step.

use crate::codec::DecodeError;

/// The bits that fit between two flushes, or two refills: seven whole bytes.
pub(crate) const MAX_BITS: u32 = 56;

/// Rounds a number of bits below 64 down to whole bytes.
pub(super) const WHOLE_BYTES_MASK: u32 = 0b11_1000;

/// The room that a [`BitWriter`] needs past its last byte.
pub(crate) const WRITE_SLACK: usize = 8;

/// Writes bits into a slice that has room for them and [`WRITE_SLACK`] more.
pub(crate) struct BitWriter<'a> {
    /// The part of the slice that is not yet complete. Shrinking it leaves a flush with one bounds check.
    room: &'a mut [u8],
    /// The length of the whole slice.
    capacity: usize,
    /// The bits that do not yet make a flushed byte, in the low `pending_bits` of the word.
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a mut [u8]) -> Self {
        Self { capacity: bytes.len(), room: bytes, pending: 0, pending_bits: 0 }
    }

    /// Adds `value`, which has no bits above `count`, without flushing.
    #[inline(always)]
    pub(crate) fn put(&mut self, value: u64, count: u32) {
        debug_assert!(self.pending_bits + count < 64 && value >> count == 0);
        self.pending |= value << self.pending_bits;
        self.pending_bits += count;
    }

    /// Stores the pending bits and moves past the whole bytes among them. Up to seven bits stay pending.
    #[inline(always)]
    pub(crate) fn flush(&mut self) {
        let room = std::mem::take(&mut self.room);
        room[..8].copy_from_slice(&self.pending.to_le_bytes());
        self.room = &mut room[(self.pending_bits & WHOLE_BYTES_MASK) as usize / 8..];
        self.pending >>= self.pending_bits & WHOLE_BYTES_MASK;
        self.pending_bits &= 7;
    }

    /// Adds `value`, which has no bits above `count`, and flushes.
    #[inline(always)]
    pub(crate) fn write(&mut self, value: u64, count: u32) {
        self.put(value, count);
        self.flush();
    }

    /// Adds `value`, which is not 0, in Elias's gamma code: a zero for each bit below its highest,
    /// a one, and those bits.
    #[inline(always)]
    pub(crate) fn put_gamma(&mut self, value: u32) {
        let width = value.ilog2();
        let low_bits = u64::from(value ^ 1 << width);
        self.put((low_bits << 1 | 1) << width, 2 * width + 1);
    }

    /// Returns the number of bits added so far, flushed or not.
    #[inline(always)]
    pub(crate) fn bit_len(&self) -> usize {
        (self.capacity - self.room.len()) * 8 + self.pending_bits as usize
    }

    /// Pads the last byte with zeros, and returns the number of bytes written.
    #[inline(always)]
    pub(crate) fn finish(mut self) -> usize {
        self.flush();
        self.bit_len().div_ceil(8)
    }
}

/// Reads bits from a slice. Past its end it reads zeros, and [`Self::check`] reports that afterwards.
#[derive(Clone)]
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    /// The first byte that `window_bits` does not count yet. It may be past the end.
    at: usize,
    /// The next bits of the stream, of which the low `window_bits` are available.
    window: u64,
    window_bits: u32,
}

impl<'a> BitReader<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, window: 0, window_bits: 0 }
    }

    /// Makes at least [`MAX_BITS`] available.
    #[inline(always)]
    pub(crate) fn refill(&mut self) {
        // Bits that the last refill loaded beyond `window_bits` are loaded again, to the same places.
        self.window |= load_padded(self.bytes, self.at) << self.window_bits;
        self.at += (7 - self.window_bits / 8) as usize;
        self.window_bits |= MAX_BITS;
    }

    /// Returns the next bits, lowest first. Only those that the last refill made available are valid.
    #[inline(always)]
    pub(crate) fn window(&self) -> u64 {
        self.window
    }

    #[inline(always)]
    pub(crate) fn peek(&self, count: u32) -> u64 {
        self.window & ((1 << count) - 1)
    }

    #[inline(always)]
    pub(crate) fn consume(&mut self, count: u32) {
        self.window >>= count;
        self.window_bits -= count;
    }

    /// Takes bits that the last refill made available.
    #[inline(always)]
    pub(crate) fn take(&mut self, count: u32) -> u64 {
        let value = self.peek(count);
        self.consume(count);
        value
    }

    /// Refills, and takes `count` bits, at most [`MAX_BITS`].
    #[inline(always)]
    pub(crate) fn read(&mut self, count: u32) -> u64 {
        self.refill();
        self.take(count)
    }

    /// Takes what [`BitWriter::put_gamma`] wrote. Returns `None` if it has over `max_width` bits below its highest.
    #[inline(always)]
    pub(crate) fn take_gamma(&mut self, max_width: u32) -> Option<u32> {
        let width = self.window.trailing_zeros();
        if width > max_width {
            return None;
        }
        let low_bits = self.take(2 * width + 1) >> (width + 1);
        Some((low_bits | 1 << width) as u32)
    }

    #[inline(always)]
    pub(crate) fn bits_read(&self) -> usize {
        self.at * 8 - self.window_bits as usize
    }

    /// Fails if more bits were taken than there are.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        if self.bits_read().div_ceil(8) > self.bytes.len() {
            return Err(DecodeError::Truncated);
        }
        Ok(())
    }
}

/// Returns the little-endian word at `at`, with zeros for what lies past the end.
#[inline(always)]
pub(crate) fn load_padded(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn near_end(bytes: &[u8], at: usize) -> u64 {
        (bytes.iter().skip(at).rev()).fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => near_end(bytes, at),
    }
}

/// Returns at least [`MAX_BITS`] of `input` from the bit position `bit` on.
#[inline(always)]
pub(crate) fn window_at(input: &[u8], bit: usize) -> u64 {
    load_padded(input, bit / 8) >> (bit % 8)
}

/// Returns a code of `len` bits as textbooks print it, first bit first.
#[cfg(test)]
pub(crate) fn bit_string((code, len): (u64, u32)) -> String {
    (0..len).map(|at| (code >> at & 1).to_string()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_every_width_round_trip() {
        let field = |count: u32| 0x00a5_c3f0_9d17_e24b & ((1 << count) - 1);
        let mut bytes = [0xff; 256];
        let mut writer = BitWriter::new(&mut bytes);
        for count in 0..=MAX_BITS {
            writer.write(field(count), count);
        }
        let len = writer.finish();
        let mut reader = BitReader::new(&bytes[..len]);
        for count in 0..=MAX_BITS {
            assert_eq!(reader.read(count), field(count));
        }
        assert_eq!(reader.check(), Ok(()));
        assert_eq!(reader.read(8), 0);
        assert_eq!(reader.check(), Err(DecodeError::Truncated));
    }
}
