//! `golomb`: Golomb codes (1966) for the bytes' ranks, or for their values.
//!
//! A number n is n / m in unary, as ones and then a zero, and n % m in truncated binary, highest bit
//! first. Each segment is a slice. Its body is a byte for m - 1, one for the highest number in use,
//! the bytes in the order of their ranks if they are ranked, and the interleaved streams.

use super::truncated::TruncatedBinary;
use crate::codec::parts::bits::{BitWriter, MAX_BITS, window_at};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::huffman::FAST_LEN;
use crate::codec::parts::huffman::streams::{self, ByteCodes, Table};
use crate::codec::parts::wire::Cursor;
use crate::codec::parts::{segments, slice};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const M: Param = Param::range("m", (0, 256), 0, "The divisor; 0 chooses the best for each segment");
const RANK: Param = Param::choice("rank", &["frequency", "none"], "Code each byte's rank, or its value");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(14),
    name: "golomb",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Golomb codes; the best prefix codes where counts fall geometrically",
    suits: Content::Text,
    params: &[M, RANK],
    build: |args| Ok(Box::new(Golomb { m: Some(args.get(&M)).filter(|&m| m > 0), is_ranked: args.get(&RANK) == 0 })),
};

/// What a new ranking must save: its own size, and a little for the time that it takes.
const TABLE_BITS: u64 = 2000;

/// The Golomb code with one divisor.
#[derive(Clone, Copy)]
struct Code {
    m: u32,
    remainders: TruncatedBinary,
}

impl Code {
    fn new(m: u32) -> Self {
        Self { m, remainders: TruncatedBinary::new(m) }
    }

    /// The cheapest for numbers with these counts.
    fn fitted(counts: &[u32]) -> Self {
        let mut at_least = counts.to_vec();
        (1..counts.len()).rev().for_each(|number| at_least[number - 1] += at_least[number]);
        // Codes grow by a bit at the first long remainder, and again at every m numbers after it.
        let bits = |code: &Self| {
            let growth = at_least.iter().skip(code.remainders.short as usize).step_by(code.m as usize);
            u64::from(code.remainders.width) * u64::from(at_least[0])
                + growth.map(|&count| u64::from(count)).sum::<u64>()
        };
        (1..=counts.len() as u32).map(Self::new).min_by_key(bits).unwrap_or(Self::new(1))
    }

    /// The number of ones, then the rest of the code and its length.
    fn parts(self, number: u32) -> (u32, u64, u32) {
        let (remainder, len) = self.remainders.code(number % self.m);
        (number / self.m, u64::from(remainder) << 1, len + 1)
    }

    /// The code, if it fits a word, and its length.
    fn word(self, number: u32) -> (u64, u32) {
        let (ones, rest, rest_len) = self.parts(number);
        ((rest + 1).wrapping_shl(ones).wrapping_sub(1), ones + rest_len)
    }

    fn write(self, number: u32, writer: &mut BitWriter) {
        let (mut ones, rest, rest_len) = self.parts(number);
        while ones > 0 {
            let count = ones.min(MAX_BITS);
            writer.write((1 << count) - 1, count);
            ones -= count;
        }
        writer.write(rest, rest_len);
    }

    /// The number at a bit of `input`, and the length of its code.
    fn read(self, input: &[u8], at: usize) -> (u32, usize) {
        let mut ones = 0;
        // No byte needs more ones, and a damaged stream must not make the search longer.
        while ones < 256 {
            let count = window_at(input, at + ones as usize).trailing_ones().min(MAX_BITS);
            ones += count;
            if count < MAX_BITS {
                break;
            }
        }
        let (remainder, len) = self.remainders.read(window_at(input, at + ones as usize + 1));
        (ones * self.m + remainder, (ones + 1 + len) as usize)
    }
}

struct Golomb {
    m: Option<u32>,
    is_ranked: bool,
}

impl Golomb {
    fn encode_body(&self, bytes: &[u8], counts: &Histogram, output: &mut Buffer, cpu: Cpu) -> Option<()> {
        let mut order = if self.is_ranked { histogram::ranking(counts) } else { (0..=u8::MAX).collect() };
        let highest = order.iter().rposition(|&byte| counts[usize::from(byte)] > 0)?;
        order.truncate(highest + 1);
        let ordered_counts: Vec<_> = order.iter().map(|&byte| counts[usize::from(byte)]).collect();
        let code = self.m.map_or_else(|| Code::fitted(&ordered_counts), Code::new);
        let (mut codes, mut numbers) = (ByteCodes { codes: [0; 256], lengths: [0; 256] }, [0; 256]);
        for (number, byte) in (0..).zip(order.iter().map(|&byte| usize::from(byte))) {
            ((codes.codes[byte], codes.lengths[byte]), numbers[byte]) = (code.word(number), number);
        }
        let header = [&[(code.m - 1) as u8, highest as u8][..], if self.is_ranked { &order[..] } else { &[] }].concat();
        let write = |byte: u8, writer: &mut BitWriter| code.write(numbers[usize::from(byte)], writer);
        streams::encode((&header, 8 * header.len()), bytes, counts, &codes, write, output, cpu)
    }

    fn decode_body(&self, body: &[u8], output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
        let mut header = Cursor::new(body);
        let [m, used] = header.array()?.map(|byte| u32::from(byte) + 1);
        let (code, mut order): (_, [u8; 256]) = (Code::new(m), std::array::from_fn(|byte| byte as u8));
        if self.is_ranked {
            order[..used as usize].copy_from_slice(header.take(used as usize)?);
        }
        let mut entries = [0; 1 << FAST_LEN];
        for (number, &byte) in (0..used).zip(&order) {
            let (word, len) = code.word(number);
            if len > FAST_LEN {
                break;
            }
            entries[word as usize..].iter_mut().step_by(1 << len).for_each(|entry| *entry = u32::from(byte) << 8 | len);
        }
        let read = |at| {
            let (number, len) = code.read(body, at);
            (order[number as usize % order.len()], len)
        };
        let table = Table { entries: &entries, longest: code.word(used - 1).1, read };
        streams::decode(body, 8 * (body.len() - header.rest().len()), &table, output, cpu)
    }
}

impl Codec for Golomb {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_BITS, output, |segment, counts, output| {
            slice::encode(segment, output, |output| self.encode_body(segment, counts, output, scratch.cpu()));
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode(input, output, |cursor, segment| {
            slice::decode(cursor, segment, |body, segment| self.decode_body(body, segment, scratch.cpu()))
        })
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(segments::MEMORY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::bits::spelt;
    use crate::codec::suite::{Rng, round_trip};

    #[test]
    fn a_divisor_of_five_gives_the_textbook_codes() {
        let codes = [0, 3, 7, 13, 21].map(|number| spelt(Code::new(5).word(number)));
        assert_eq!(codes, ["000", "0110", "1010", "110110", "1111001"]);
    }

    #[test]
    fn the_fitted_divisor_is_the_cheapest() {
        let mut rng = Rng::new(1);
        for halving in [1, 3, 10, 40, 300] {
            let counts: Vec<u32> =
                (0..256).map(|at| (1000 + rng.below(300) as u32) >> (at / halving).min(31)).collect();
            let bits = |code: Code| (0..).zip(&counts).map(|(number, count)| code.word(number).1 * count).sum::<u32>();
            assert_eq!(Some(bits(Code::fitted(&counts))), (1..=256).map(Code::new).map(bits).min());
        }
    }

    #[test]
    fn codes_longer_than_a_word_round_trip() {
        let input: Vec<u8> = (0..=255).flat_map(|byte| [vec![byte], vec![0; 100]].concat()).collect();
        for m in 1..=5 {
            let coded = round_trip(&Golomb { m: Some(m), is_ranked: false }, &input, &mut Scratch::new()).unwrap();
            assert!(coded.len() < input.len() / 2);
        }
    }
}
