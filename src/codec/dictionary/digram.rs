//! `digram`: a dictionary of 255 single bytes and pairs, fitted to each segment; one byte per code.
//!
//! A segment is its singles and its pairs, each with a count before them, and then codes. A pair is
//! taken wherever there is one. Code 255 is followed by a byte that has no entry.

use std::cmp::Reverse;
use std::hint::select_unpredictable;

use crate::codec::parts::histogram;
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(53),
    name: "digram",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "One byte for each frequent pair; very quick, at best halves text",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(Digram)),
};

/// A segment's pairs can be counted in 16 bits.
const SEGMENT_LEN: usize = 1 << 16;
const ESCAPE: u8 = u8::MAX;
const PAIRS: usize = 1 << 16;
/// A rarer pair does not pay for its entry.
const LEAST_PAIR_COUNT: u16 = 6;

struct Digram;

impl Codec for Digram {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|tables: &mut PairTables, _| {
            for segment in input.chunks(SEGMENT_LEN) {
                let dictionary = Dictionary::fit(segment, &mut tables.counts);
                dictionary.write(output);
                dictionary.encode(segment, output, &mut tables.codes);
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        for segment in output.chunks_mut(SEGMENT_LEN) {
            let used = Dictionary::read(&mut input)?.decode(input.rest(), segment)?;
            input.take(used)?;
        }
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        let candidates = 2 * (256 + SEGMENT_LEN / usize::from(LEAST_PAIR_COUNT)) * size_of::<(u32, Entry)>();
        Memory { encode: PAIRS * 3 + candidates, decode: 1024 }
    }
}

/// Something for each pair of bytes.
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
enum Entry {
    Single(u8),
    Pair([u8; 2]),
}

/// Codes number the singles, then the pairs.
#[derive(Default)]
struct Dictionary {
    singles: Vec<u8>,
    pairs: Vec<[u8; 2]>,
}

impl Dictionary {
    /// Either kind of entry saves a byte each time it is used, so the most frequent ones win.
    fn fit(segment: &[u8], counts: &mut [u16]) -> Self {
        let (counts, mut frequent) = (&mut counts[..PAIRS], Vec::new());
        counts.fill(0);
        for pair in segment.windows(2) {
            let count = &mut counts[pair_index(pair)];
            *count += 1;
            if *count == LEAST_PAIR_COUNT {
                frequent.push([pair[0], pair[1]]);
            }
        }
        let singles = (0..=u8::MAX).zip(histogram::count(segment)).filter(|&(_, count)| count > 1);
        let mut ranked: Vec<_> = singles.map(|(byte, count)| (Reverse(count), Entry::Single(byte))).collect();
        ranked.extend(frequent.iter().map(|&pair| (Reverse(counts[pair_index(&pair)].into()), Entry::Pair(pair))));
        if ranked.len() > ESCAPE.into() {
            ranked.select_nth_unstable(ESCAPE.into());
            ranked.truncate(ESCAPE.into());
        }
        ranked.sort_unstable();
        let mut dictionary = Self::default();
        for (_, entry) in ranked {
            match entry {
                Entry::Single(byte) => dictionary.singles.push(byte),
                Entry::Pair(pair) => dictionary.pairs.push(pair),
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
        Ok(Self { singles, pairs: input.take(2 * count)?.as_chunks().0.to_vec() })
    }

    fn encode(&self, segment: &[u8], output: &mut Buffer, pair_codes: &mut [u8]) {
        let (mut single_codes, pair_codes) = ([ESCAPE; 256], &mut pair_codes[..PAIRS]);
        pair_codes.fill(ESCAPE);
        let mut codes = 0..ESCAPE;
        self.singles.iter().zip(&mut codes).for_each(|(&byte, code)| single_codes[usize::from(byte)] = code);
        self.pairs.iter().zip(codes).for_each(|(pair, code)| pair_codes[pair_index(pair)] = code);

        // Every position is looked up, even inside a pair, so that no load waits for another.
        let (room, mut len, mut is_covered) = (output.spare(2 * segment.len()), 0, false);
        let mut put = |byte: u8, pair_code: u8| {
            let code = select_unpredictable(pair_code == ESCAPE, single_codes[usize::from(byte)], pair_code);
            room[len..len + 2].copy_from_slice(&[code, byte]);
            len += select_unpredictable(is_covered, 0, 1 + usize::from(code == ESCAPE));
            is_covered = !is_covered & (pair_code != ESCAPE);
        };
        segment.windows(2).for_each(|pair| put(pair[0], pair_codes[pair_index(pair)]));
        segment.last().into_iter().for_each(|&byte| put(byte, ESCAPE));
        output.commit(len);
    }

    /// Returns how much of `input` it took.
    fn decode(&self, input: &[u8], segment: &mut [u8]) -> Result<usize, DecodeError> {
        let mut entries = [([0; 2], 0u8); 256];
        let known = self.singles.iter().map(|&byte| ([byte, 0], 1)).chain(self.pairs.iter().map(|&pair| (pair, 2)));
        entries.iter_mut().zip(known).for_each(|(place, entry)| *place = entry);
        let (mut codes, mut at) = (Cursor::new(input), 0);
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
        let dictionary = Dictionary { singles: b"abcdr".to_vec(), pairs: vec![*b"ab", *b"ac", *b"ad"] };
        let (mut codes, mut decoded) = (Buffer::new(), vec![0; input.len()]);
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
