//! Stores the code lengths of a Huffman code. As in deflate, they become tokens under a small code of their own.
//!
//! A token stands for a gap of unused symbols, a run of the last length, or a single length.
//!
//! Layout: the shortest and the longest length in 5 bits each, then each token's own code length in 3 bits,
//! then the tokens. A gap or a run is followed by its size in Elias's gamma code. There is no count of tokens:
//! the list ends when the lengths make a complete code.

use super::{HuffmanDecoder, HuffmanEncoder, MAX_LEN, MAX_SYMBOLS, limited_lengths};
use crate::codec::DecodeError;
use crate::codec::parts::bits::{BitReader, BitWriter};

/// The token for a gap of unused symbols.
const GAP: usize = 0;
/// The token for a run of the last length that was not 0.
const RUN: usize = 1;
/// The token for one symbol of the shortest length. The tokens for longer ones follow in order.
const SHORTEST: usize = 2;
const MAX_TOKENS: usize = SHORTEST + MAX_LEN as usize;
/// The fewest symbols that a run covers.
const MIN_RUN: usize = 4;
/// The width of the fields for the shortest and the longest length.
const LEN_BITS: u32 = 5;
/// The width of the field for a token's code length.
const TOKEN_LEN_BITS: u32 = 3;
const MAX_TOKEN_LEN: u32 = (1 << TOKEN_LEN_BITS) - 1;

/// Returns the most bytes that [`write_lengths`] writes for an alphabet of this size.
pub(crate) const fn lengths_bound(symbols: usize) -> usize {
    symbols + 12
}

/// Writes and flushes the lengths of a complete code.
pub(crate) fn write_lengths(lengths: &[u8], writer: &mut BitWriter) {
    // The subtraction wraps the 0 of an unused symbol around, which keeps it out of the minimum.
    let shortest = lengths.iter().map(|len| len.wrapping_sub(1)).min().unwrap_or(0) + 1;
    let longest = lengths.iter().copied().max().unwrap_or(1);
    let tokens = tokenize(lengths, shortest);

    let alphabet_len = SHORTEST + usize::from(longest - shortest) + 1;
    let mut counts = [0; MAX_TOKENS];
    for &(token, _) in &tokens {
        counts[usize::from(token)] += 1;
    }
    let token_lengths = &mut [0; MAX_TOKENS][..alphabet_len];
    limited_lengths(&counts[..alphabet_len], MAX_TOKEN_LEN, token_lengths);

    writer.write(u64::from(shortest) | u64::from(longest) << LEN_BITS, 2 * LEN_BITS);
    for &len in token_lengths.iter() {
        writer.write(len.into(), TOKEN_LEN_BITS);
    }
    let encoder = HuffmanEncoder::new(token_lengths);
    for (token, size) in tokens {
        encoder.put(writer, token.into());
        if size > 0 {
            writer.put_gamma(size);
        }
        writer.flush();
    }
}

/// Returns the tokens up to the last symbol in use, each with the size that follows it, or 0 if none does.
fn tokenize(lengths: &[u8], shortest: u8) -> Vec<(u8, u32)> {
    let end = lengths.iter().rposition(|&len| len > 0).map_or(0, |last| last + 1);
    let mut tokens = Vec::with_capacity(end);
    let mut rest = &lengths[..end];
    let mut last_len = 0;
    while let [len, ..] = *rest {
        let is_run = rest.first_chunk() == Some(&[last_len; MIN_RUN]);
        let span = if is_run || len == 0 { rest.iter().take_while(|&&next| next == len).count() } else { 1 };
        tokens.push(match len {
            0 => (GAP as u8, span as u32),
            _ if is_run => (RUN as u8, (span - MIN_RUN + 1) as u32),
            _ => (SHORTEST as u8 + len - shortest, 0),
        });
        rest = &rest[span..];
        if len != 0 {
            last_len = len;
        }
    }
    tokens
}

/// Reads what [`write_lengths`] wrote into `lengths`, which has the alphabet's size. They make a complete code.
pub(crate) fn read_lengths(source: &mut BitReader, lengths: &mut [u8]) -> Result<(), DecodeError> {
    const INVALID: DecodeError = DecodeError::Invalid("table of code lengths");
    // A local copy of the reader stays in registers.
    let mut reader = source.clone();
    let shortest = reader.read(LEN_BITS) as usize;
    let longest = reader.take(LEN_BITS) as usize;
    if shortest == 0 || shortest > longest || longest > MAX_LEN as usize {
        return Err(INVALID);
    }
    let token_lengths = &mut [0; MAX_TOKENS][..=SHORTEST + longest - shortest];
    for len in token_lengths.iter_mut() {
        *len = reader.read(TOKEN_LEN_BITS) as u8;
    }
    let decoder = HuffmanDecoder::<{ 1 << MAX_TOKEN_LEN }>::new(token_lengths)?;
    lengths.fill(0);
    let mut at = 0;
    let mut last_len = 0;
    // The code space that is still unassigned, counted in codes of `MAX_LEN` bits.
    let mut free_space = 1i64 << MAX_LEN;
    while free_space > 0 {
        reader.refill();
        let token = decoder.take(&mut reader);
        if token >= SHORTEST {
            last_len = token - SHORTEST + shortest;
            *lengths.get_mut(at).ok_or(INVALID)? = last_len as u8;
            at += 1;
            free_space -= 1 << MAX_LEN >> last_len;
            continue;
        }
        if token == RUN && last_len == 0 {
            return Err(INVALID);
        }
        let size = reader.take_gamma(MAX_SYMBOLS.ilog2()).ok_or(INVALID)? as usize;
        let span = if token == RUN { size + MIN_RUN - 1 } else { size };
        let spanned = lengths.get_mut(at..at + span).ok_or(INVALID)?;
        at += span;
        if token == RUN {
            spanned.fill(last_len as u8);
            free_space -= (span as i64) << MAX_LEN >> last_len;
        }
    }
    *source = reader;
    if free_space < 0 { Err(INVALID) } else { source.check() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::bits::WRITE_SLACK;
    use crate::codec::suite::Rng;

    #[test]
    fn lengths_with_gaps_and_runs_round_trip_within_their_bound() {
        let mut rng = Rng::new(1);
        for trial in 0..300 {
            let mut counts = vec![0; 2];
            for _ in 0..rng.below(60) {
                let count = rng.next() as u32 >> 10 >> rng.below(32);
                counts.resize(counts.len() + 1 + rng.below(1 << (trial % 9)), count);
            }
            let mut lengths = vec![0; counts.len()];
            limited_lengths(&counts, MAX_LEN, &mut lengths);
            let mut bytes = vec![0; lengths_bound(lengths.len()) + WRITE_SLACK];
            let mut writer = BitWriter::new(&mut bytes);
            write_lengths(&lengths, &mut writer);
            let bits = writer.bit_len();
            let len = writer.finish();
            let mut reader = BitReader::new(&bytes[..len]);
            let mut read = vec![9; lengths.len()];
            assert_eq!(read_lengths(&mut reader, &mut read), Ok(()));
            assert_eq!((read, reader.bits_read()), (lengths, bits));
        }
    }
}
