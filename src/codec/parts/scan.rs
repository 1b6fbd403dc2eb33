//! Finds a byte, or runs of equal bytes, eight bytes at a time in ordinary 64-bit words.
//!
//! The bytes of an XOR of two words are zero where the words agree. A carry-free addition turns each byte into
//! a *flag* in its top bit, and counting trailing zeros finds the first flag.

use super::bits::load_padded;

/// The lowest bit of each byte. Multiplying a byte by it repeats that byte through the word.
const LOW_BITS: u64 = u64::MAX / 255;
/// The top bit of each byte.
const HIGH_BITS: u64 = LOW_BITS << 7;

/// Returns a word with the top bit set in each byte where `word` is not zero.
#[inline(always)]
fn nonzero_flags(word: u64) -> u64 {
    (((word & !HIGH_BITS) + !HIGH_BITS) | word) & HIGH_BITS
}

/// Packs the top bits of the eight bytes of `flags` into one byte. All other bits must be zero.
#[inline(always)]
pub(super) fn pack_flags(flags: u64) -> u64 {
    // The factor has every seventh bit set, which moves the flag of byte `n` to bit `56 + n`.
    const EVERY_SEVENTH_BIT: u64 = 0x0002_0408_1020_4081;
    flags.wrapping_mul(EVERY_SEVENTH_BIT) >> 56
}

/// Returns a bit for each of the first 64 `bytes`, or fewer, that is set where it equals `byte`.
#[inline(always)]
pub(crate) fn equality_mask(bytes: &[u8], byte: u8) -> u64 {
    let mut padded = [!byte; 64];
    let bytes = match bytes.first_chunk() {
        Some(whole) => whole,
        None => {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        }
    };
    let unequal = bytes.as_chunks().0.iter().rev().fold(0, |unequal, &word| {
        let flags = nonzero_flags(u64::from_le_bytes(word) ^ (LOW_BITS * u64::from(byte)));
        unequal << 8 | pack_flags(flags)
    });
    !unequal
}

/// Returns the first position from `at` on where `len` equal bytes start, or else the length of `bytes`.
#[inline(always)]
pub(crate) fn next_run(bytes: &[u8], mut at: usize, len: usize) -> usize {
    while let Some(window) = bytes.get(at..at + 7 + len) {
        let first = load_padded(window, 0);
        // Byte `n` of `changes` is zero if the `len` bytes from `at + n` on are equal.
        let changes = (1..len).fold(0, |changes, shift| changes | (first ^ load_padded(window, shift)));
        let starts = nonzero_flags(changes) ^ HIGH_BITS;
        if starts != 0 {
            return at + starts.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    let found = bytes[at..].windows(len).position(|window| window.iter().all(|&byte| byte == window[0]));
    found.map_or(bytes.len(), |offset| at + offset)
}

/// Returns the first position from `at` on that does not hold `byte`, or else the length of `bytes`.
#[inline(always)]
pub(crate) fn run_end(bytes: &[u8], mut at: usize, byte: u8) -> usize {
    while let Some(word) = bytes.get(at..at + 8) {
        let differences = load_padded(word, 0) ^ (LOW_BITS * u64::from(byte));
        if differences != 0 {
            return at + differences.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|&&other| other == byte).count()
}
