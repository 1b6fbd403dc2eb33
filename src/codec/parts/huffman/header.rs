//! Code lengths in the stream, as tokens under a small Huffman code of their own.
//!
//! Layout: the shortest and the longest length, 5 bits each; 3 bits of code length for each token;
//! the tokens. A token is a gap of unused symbols, a run of the last length, or one length. Gaps
//! and runs are followed by their size in Elias's gamma code. The list ends when the code is full.

use super::{Decoder, Encoder, MAX_LEN, MAX_SYMBOLS, limited_lengths};
use crate::codec::DecodeError;
use crate::codec::parts::bits::{BitReader, BitWriter};

const GAP: usize = 0;
const RUN: usize = 1;
const SHORTEST: usize = 2;
const TOKENS: usize = SHORTEST + MAX_LEN as usize;
const MIN_RUN: usize = 4;
const LEN_BITS: u32 = 5;
const TOKEN_LEN_BITS: u32 = 3;
const MAX_TOKEN_LEN: u32 = 7;

/// The most bytes that [`write_lengths`] writes for an alphabet.
pub(crate) const fn lengths_bound(symbols: usize) -> usize {
    symbols + 12
}

/// Writes and flushes the lengths of a complete code.
pub(crate) fn write_lengths(lengths: &[u8], writer: &mut BitWriter) {
    let shortest = lengths.iter().map(|len| len.wrapping_sub(1)).min().unwrap_or(0) + 1;
    let longest = lengths.iter().copied().max().unwrap_or(1);
    let end = lengths.iter().rposition(|&len| len > 0).map_or(0, |last| last + 1);
    // Each token with the size that follows it, or 0.
    let mut tokens: Vec<(u8, u32)> = Vec::with_capacity(end);
    let (mut rest, mut last) = (&lengths[..end], 0);
    while let [len, ..] = *rest {
        let is_run = rest.first_chunk() == Some(&[last; MIN_RUN]);
        let span = if is_run || len == 0 { rest.iter().take_while(|&&next| next == len).count() } else { 1 };
        tokens.push(match len {
            0 => (GAP as u8, span as u32),
            _ if is_run => (RUN as u8, (span - MIN_RUN + 1) as u32),
            _ => (SHORTEST as u8 + len - shortest, 0),
        });
        (rest, last) = (&rest[span..], if len == 0 { last } else { len });
    }
    let kinds = SHORTEST + usize::from(longest - shortest) + 1;
    let (mut counts, mut token_lengths) = ([0; TOKENS], [0; TOKENS]);
    tokens.iter().for_each(|&(token, _)| counts[usize::from(token)] += 1);
    limited_lengths(&counts[..kinds], MAX_TOKEN_LEN, &mut token_lengths[..kinds]);
    writer.write(u64::from(shortest) | u64::from(longest) << LEN_BITS, 2 * LEN_BITS);
    token_lengths[..kinds].iter().for_each(|&len| writer.write(len.into(), TOKEN_LEN_BITS));
    let encoder = Encoder::new(&token_lengths[..kinds]);
    for (token, size) in tokens {
        encoder.put(writer, token.into());
        if size > 0 {
            writer.put_gamma(size);
        }
        writer.flush();
    }
}

/// Fills `lengths`, which has the alphabet's size, with a complete code.
pub(crate) fn read_lengths(source: &mut BitReader, lengths: &mut [u8]) -> Result<(), DecodeError> {
    const INVALID: DecodeError = DecodeError::Invalid("table of code lengths");
    let mut reader = source.clone();
    let (shortest, longest) = (reader.read(LEN_BITS) as usize, reader.take(LEN_BITS) as usize);
    if shortest == 0 || shortest > longest || longest > MAX_LEN as usize {
        return Err(INVALID);
    }
    let token_lengths = &mut [0; TOKENS][..=SHORTEST + longest - shortest];
    token_lengths.fill_with(|| reader.read(TOKEN_LEN_BITS) as u8);
    let decoder = Decoder::<{ 1 << MAX_TOKEN_LEN }>::new(token_lengths)?;
    lengths.fill(0);
    let (mut at, mut last, mut free) = (0, 0, 1i64 << MAX_LEN);
    while free > 0 {
        reader.refill();
        let token = decoder.take(&mut reader);
        if token >= SHORTEST {
            last = token - SHORTEST + shortest;
            *lengths.get_mut(at).ok_or(INVALID)? = last as u8;
            (at, free) = (at + 1, free - (1 << MAX_LEN >> last));
            continue;
        }
        if token == RUN && last == 0 {
            return Err(INVALID);
        }
        let size = reader.take_gamma(MAX_SYMBOLS.ilog2()).ok_or(INVALID)? as usize;
        let span = if token == RUN { size + MIN_RUN - 1 } else { size };
        let spanned = lengths.get_mut(at..at + span).ok_or(INVALID)?;
        at += span;
        if token == RUN {
            spanned.fill(last as u8);
            free -= (span as i64) << MAX_LEN >> last;
        }
    }
    *source = reader;
    if free < 0 { Err(INVALID) } else { source.check() }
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
            let (bits, len) = (writer.bit_len(), writer.finish());
            let (mut reader, mut read) = (BitReader::new(&bytes[..len]), vec![9; lengths.len()]);
            assert_eq!(read_lengths(&mut reader, &mut read), Ok(()));
            assert_eq!((read, reader.bits_read()), (lengths, bits));
        }
    }
}
