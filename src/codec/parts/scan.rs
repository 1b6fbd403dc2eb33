//! Finding a byte, or runs of one, a word at a time.

use super::bits::load_padded;

const LOW_BITS: u64 = u64::MAX / 255;
const HIGH_BITS: u64 = LOW_BITS << 7;

/// The top bit of each byte of `word` that is not zero.
#[inline(always)]
fn nonzero_flags(word: u64) -> u64 {
    (((word & !HIGH_BITS) + !HIGH_BITS) | word) & HIGH_BITS
}

/// The top bits of the bytes of `flags`, which has no others, as one byte.
#[inline(always)]
pub(super) fn gather(flags: u64) -> u64 {
    flags.wrapping_mul(0x0002_0408_1020_4081) >> 56
}

/// A bit for each of up to 64 `bytes`, set where it equals `byte`.
#[inline(always)]
pub(crate) fn mask_of(bytes: &[u8], byte: u8) -> u64 {
    let mut padded = [!byte; 64];
    let bytes = bytes.first_chunk().unwrap_or_else(|| {
        padded[..bytes.len()].copy_from_slice(bytes);
        &padded
    });
    !bytes.as_chunks().0.iter().rev().fold(0, |others, &word| {
        let flags = nonzero_flags(u64::from_le_bytes(word) ^ (LOW_BITS * u64::from(byte)));
        others << 8 | gather(flags)
    })
}

/// The first place from `at` where `len` equal bytes stand, or else the end.
#[inline(always)]
pub(crate) fn next_run(bytes: &[u8], mut at: usize, len: usize) -> usize {
    while let Some(window) = bytes.get(at..at + 7 + len) {
        let first = load_padded(window, 0);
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

/// Where the run of `byte` that covers `at` ends.
#[inline(always)]
pub(crate) fn run_end(bytes: &[u8], mut at: usize, byte: u8) -> usize {
    while let Some(word) = bytes.get(at..at + 8) {
        let others = load_padded(word, 0) ^ (LOW_BITS * u64::from(byte));
        if others != 0 {
            return at + others.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|&&other| other == byte).count()
}
