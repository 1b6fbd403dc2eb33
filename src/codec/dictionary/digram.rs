//! `digram` is digram coding: every code is one byte, and stands for a single byte or a pair of bytes.
//!
//! The dictionary of up to 255 entries is fitted to each segment, and holds its most frequent singles
//! and pairs. A segment is written as its singles and its pairs, each after a count, and then its codes.
//! The parse is greedy: a pair is taken wherever the dictionary has one. Code 255 is an escape, and is
//! followed by a byte that has no entry.

use std::cmp::Reverse;
use std::hint::select_unpredictable;

use crate::bytes::wire::Cursor;
use crate::codec::parts::histogram;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(53),
    name: "digram",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "One byte for each frequent pair; very quick, at best halves text",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(DigramCodec)),
};

/// A segment is short enough for its pairs to be counted in 16 bits.
const SEGMENT_LEN: usize = 1 << 16;
/// This code comes before a byte that has no entry. In the encoder's tables it marks a missing entry.
const ESCAPE: u8 = u8::MAX;
/// There are this many different pairs of bytes.
const PAIRS: usize = 1 << 16;
/// A rarer pair does not pay for its entry.
const MIN_PAIR_COUNT: u16 = 6;
/// The only allocation of the decoder is one dictionary, which is smaller than this.
const DECODE_MEMORY: usize = 1024;

struct DigramCodec;

impl Codec for DigramCodec {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|tables: &mut PairTables, _| {
            for segment in input.chunks(SEGMENT_LEN) {
                let dictionary = DigramDictionary::fit(segment, &mut tables.counts);
                dictionary.write(output);
                dictionary.encode(segment, output, &mut tables.codes);
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        for segment in output.chunks_mut(SEGMENT_LEN) {
            let dictionary = DigramDictionary::read(&mut input)?;
            let used = dictionary.decode(input.rest(), segment)?;
            input.take(used)?;
        }
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        let candidates = 2 * (256 + SEGMENT_LEN / usize::from(MIN_PAIR_COUNT)) * size_of::<(u32, DigramEntry)>();
        Memory { encode: PAIRS * (size_of::<u16>() + size_of::<u8>()) + candidates, decode: DECODE_MEMORY }
    }
}

/// The encoder's count and code for every pair of bytes, by [`pair_index`].
struct PairTables {
    counts: Vec<u16>,
    codes: Vec<u8>,
}

impl Default for PairTables {
    fn default() -> Self {
        Self { counts: vec![0; PAIRS], codes: vec![ESCAPE; PAIRS] }
    }
}

#[inline(always)]
fn pair_index(pair: &[u8]) -> usize {
    u16::from_le_bytes([pair[0], pair[1]]).into()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum DigramEntry {
    Single(u8),
    Pair([u8; 2]),
}

/// The entries of one segment. Codes number the singles first, and then the pairs.
#[derive(Default)]
struct DigramDictionary {
    singles: Vec<u8>,
    pairs: Vec<[u8; 2]>,
}

impl DigramDictionary {
    /// Chooses the dictionary for `segment`. Either kind of entry saves a byte each time it is used, so
    /// the most frequent ones win.
    fn fit(segment: &[u8], counts: &mut [u16]) -> Self {
        let counts = &mut counts[..PAIRS];
        let mut frequent = Vec::new();
        counts.fill(0);
        for pair in segment.windows(2) {
            let count = &mut counts[pair_index(pair)];
            *count += 1;
            if *count == MIN_PAIR_COUNT {
                frequent.push([pair[0], pair[1]]);
            }
        }
        let singles = (0..=u8::MAX).zip(histogram::count(segment)).filter(|&(_, count)| count > 1);
        let mut ranked: Vec<_> = singles.map(|(byte, count)| (Reverse(count), DigramEntry::Single(byte))).collect();
        ranked.reserve(frequent.len());
        for pair in frequent {
            let count = counts[pair_index(&pair)];
            ranked.push((Reverse(count.into()), DigramEntry::Pair(pair)));
        }
        if ranked.len() > ESCAPE.into() {
            ranked.select_nth_unstable(ESCAPE.into());
            ranked.truncate(ESCAPE.into());
        }
        ranked.sort_unstable();
        let mut dictionary = Self::default();
        for (_, entry) in ranked {
            match entry {
                DigramEntry::Single(byte) => dictionary.singles.push(byte),
                DigramEntry::Pair(pair) => dictionary.pairs.push(pair),
            }
        }
        dictionary
    }

    fn write(&self, output: &mut Buffer) {
        output.push(self.singles.len() as u8);
        output.extend_from_slice(&self.singles);
        output.push(self.pairs.len() as u8);
        output.extend_from_slice(self.pairs.as_flattened());
    }

    fn read(input: &mut Cursor) -> Result<Self, DecodeError> {
        let count = usize::from(input.byte()?);
        let singles = input.take(count)?.to_vec();
        let count = usize::from(input.byte()?);
        if singles.len() + count > ESCAPE.into() {
            return Err(DecodeError::OutOfRange { what: "entry count", value: (singles.len() + count) as u64 });
        }
        let pairs = input.take(2 * count)?.as_chunks().0.to_vec();
        Ok(Self { singles, pairs })
    }

    /// Appends the codes of `segment`. `pair_codes` is working memory.
    fn encode(&self, segment: &[u8], output: &mut Buffer, pair_codes: &mut [u8]) {
        let mut single_codes = [ESCAPE; 256];
        let pair_codes = &mut pair_codes[..PAIRS];
        pair_codes.fill(ESCAPE);
        let mut codes = 0..ESCAPE;
        for (&byte, code) in self.singles.iter().zip(&mut codes) {
            single_codes[usize::from(byte)] = code;
        }
        for (pair, code) in self.pairs.iter().zip(codes) {
            pair_codes[pair_index(pair)] = code;
        }

        // Every position is looked up, even inside a pair, so that no load waits for another. The code
        // and the byte are always stored, and `len` advances over as many of them as count.
        let room = output.spare(2 * segment.len());
        let mut len = 0;
        let mut is_second_of_pair = false;
        let mut put = |byte: u8, pair_code: u8| {
            let code = select_unpredictable(pair_code == ESCAPE, single_codes[usize::from(byte)], pair_code);
            room[len..len + 2].copy_from_slice(&[code, byte]);
            len += select_unpredictable(is_second_of_pair, 0, 1 + usize::from(code == ESCAPE));
            is_second_of_pair = !is_second_of_pair & (pair_code != ESCAPE);
        };
        for pair in segment.windows(2) {
            put(pair[0], pair_codes[pair_index(pair)]);
        }
        if let Some(&last) = segment.last() {
            put(last, ESCAPE);
        }
        output.commit(len);
    }

    /// Fills `segment`, and returns how many bytes of `input` that took.
    fn decode(&self, input: &[u8], segment: &mut [u8]) -> Result<usize, DecodeError> {
        // Each code has its bytes and their count, which is 0 if the code has no entry.
        let mut entries = [([0; 2], 0u8); 256];
        let singles = self.singles.iter().map(|&byte| ([byte, 0], 1));
        let pairs = self.pairs.iter().map(|&pair| (pair, 2));
        for (place, entry) in entries.iter_mut().zip(singles.chain(pairs)) {
            *place = entry;
        }
        let mut codes = Cursor::new(input);
        let mut at = 0;
        while at < segment.len() {
            let code = codes.byte()?;
            let (bytes, len) = match entries[usize::from(code)] {
                (_, 0) if code == ESCAPE => ([codes.byte()?, 0], 1),
                (_, 0) => return Err(DecodeError::OutOfRange { what: "code", value: code.into() }),
                entry => entry,
            };
            match segment.get_mut(at..at + 2) {
                Some(place) => place.copy_from_slice(&bytes),
                None => segment[at] = bytes[0],
            }
            at += usize::from(len);
        }
        if at == segment.len() { Ok(input.len() - codes.rest().len()) } else { Err(DecodeError::WrongLength) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes(input: &[u8]) -> Vec<u8> {
        let dictionary = DigramDictionary { singles: b"abcdr".to_vec(), pairs: vec![*b"ab", *b"ac", *b"ad"] };
        let mut codes = Buffer::new();
        let mut decoded = vec![0; input.len()];
        dictionary.encode(input, &mut codes, &mut PairTables::default().codes);
        assert_eq!(dictionary.decode(&codes, &mut decoded), Ok(codes.len()));
        assert_eq!(decoded, input);
        codes.to_vec()
    }

    #[test]
    fn the_textbook_example_gives_its_codes() {
        assert_eq!(codes(b"abracadabra"), [5, 4, 6, 7, 5, 4, 0]);
    }

    #[test]
    fn a_byte_with_no_entry_is_escaped() {
        assert_eq!(codes(b"azab"), [0, ESCAPE, b'z', 5]);
    }
}
