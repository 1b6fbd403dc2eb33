//! `golomb` codes each byte's frequency rank, or its value, with a Golomb code (Golomb, 1966).
//!
//! With the divisor m, a number n is written as n / m in unary (that many ones, then a zero) and n % m in
//! truncated binary. These are the best prefix codes for counts that fall geometrically, and the whole code is
//! described by m alone.
//!
//! The block is cut into segments, and each is one slice (see `parts::slice`). Its body holds a byte for m - 1,
//! a byte for the highest number in use, the bytes in rank order if they are ranked, and then the interleaved
//! streams of codes.

use super::truncated::TruncatedBinary;
use crate::bytes::wire::Cursor;
use crate::codec::parts::bits::{BitWriter, MAX_BITS, window_at};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::huffman::FAST_LEN;
use crate::codec::parts::huffman::streams::{self, ByteCodes, ByteDecoder};
use crate::codec::parts::{segments, slice};
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const M: Param = Param::range("m", (0, 256), 0, "The divisor; 0 chooses the best for each segment");
const RANK: Param = Param::choice("rank", &["frequency", "none"], "Code each byte's rank, or its value");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(14),
    name: "golomb",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Golomb codes; the best prefix codes where counts fall geometrically",
    suits: DataKind::Text,
    params: &[M, RANK],
    build: |args| {
        let divisor = match args.get(&M) {
            0 => None,
            divisor => Some(divisor),
        };
        let numbering = args.choice(&RANK, &[ByteNumbering::ByFrequency, ByteNumbering::ByValue]);
        Ok(Box::new(Golomb { divisor, numbering }))
    },
};

/// A new segment must save this many bits, which pay for its ranking and for the time to build its tables.
const TABLE_COST_BITS: u64 = 2000;

/// The code of every byte has fewer ones than this in its unary part.
const UNARY_LIMIT: u32 = 256;

/// The Golomb code with one divisor.
#[derive(Clone, Copy)]
struct GolombCode {
    divisor: u32,
    remainders: TruncatedBinary,
}

impl GolombCode {
    fn new(divisor: u32) -> Self {
        Self { divisor, remainders: TruncatedBinary::new(divisor) }
    }

    /// Returns the code that takes the fewest bits, where `counts[n]` is how often the number n occurs.
    fn best_for(counts: &[u32]) -> Self {
        // `at_least[n]` counts the occurrences of n and of all larger numbers.
        let mut at_least = counts.to_vec();
        for number in (1..counts.len()).rev() {
            at_least[number - 1] += at_least[number];
        }
        // Codes grow by a bit at the first long remainder, and again at every m numbers after it.
        let bits = |code: &Self| {
            let growth = at_least.iter().skip(code.remainders.short_codes as usize).step_by(code.divisor as usize);
            u64::from(code.remainders.width) * u64::from(at_least[0])
                + growth.map(|&count| u64::from(count)).sum::<u64>()
        };
        (1..=counts.len() as u32).map(Self::new).min_by_key(bits).unwrap_or(Self::new(1))
    }

    /// Returns the quotient, then the rest of the code (the closing zero and the remainder), and the rest's
    /// length.
    fn code_parts(self, number: u32) -> (u32, u64, u32) {
        let (remainder, len) = self.remainders.code(number % self.divisor);
        (number / self.divisor, u64::from(remainder) << 1, len + 1)
    }

    /// Returns the code, first bit lowest, and its length. The code is valid only if it fits in 64 bits.
    fn codeword(self, number: u32) -> (u64, u32) {
        let (ones, rest, rest_len) = self.code_parts(number);
        ((rest + 1).wrapping_shl(ones).wrapping_sub(1), ones + rest_len)
    }

    /// Writes a code of any length.
    fn write(self, number: u32, writer: &mut BitWriter) {
        let (mut ones, rest, rest_len) = self.code_parts(number);
        while ones > 0 {
            let count = ones.min(MAX_BITS);
            writer.write((1 << count) - 1, count);
            ones -= count;
        }
        writer.write(rest, rest_len);
    }

    /// Returns the number whose code starts at bit `at` of `input`, and the code's length.
    fn read(self, input: &[u8], at: usize) -> (u32, usize) {
        let mut ones = 0;
        // The limit keeps a damaged stream from making this search long.
        while ones < UNARY_LIMIT {
            let count = window_at(input, at + ones as usize).trailing_ones().min(MAX_BITS);
            ones += count;
            if count < MAX_BITS {
                break;
            }
        }
        let (remainder, len) = self.remainders.read(window_at(input, at + ones as usize + 1));
        (ones * self.divisor + remainder, (ones + 1 + len) as usize)
    }
}

/// Which number stands for a byte.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ByteNumbering {
    /// The most frequent byte is 0, the next is 1, and so on. The ranking is stored.
    ByFrequency,
    /// Each byte stands for itself.
    ByValue,
}

struct Golomb {
    /// With `None`, each segment gets the divisor that suits it best.
    divisor: Option<u32>,
    numbering: ByteNumbering,
}

impl Golomb {
    fn encode_body(&self, bytes: &[u8], counts: &Histogram, output: &mut Buffer, cpu: Cpu) -> Option<()> {
        let mut bytes_by_number = match self.numbering {
            ByteNumbering::ByFrequency => histogram::ranking(counts),
            ByteNumbering::ByValue => (0..=u8::MAX).collect(),
        };
        let highest = bytes_by_number.iter().rposition(|&byte| counts[usize::from(byte)] > 0)?;
        bytes_by_number.truncate(highest + 1);
        let ordered_counts: Vec<_> = bytes_by_number.iter().map(|&byte| counts[usize::from(byte)]).collect();
        let code = self.divisor.map_or_else(|| GolombCode::best_for(&ordered_counts), GolombCode::new);
        let mut codes = ByteCodes { codes: [0; 256], lengths: [0; 256] };
        let mut numbers = [0; 256];
        for (number, byte) in (0..).zip(bytes_by_number.iter().map(|&byte| usize::from(byte))) {
            (codes.codes[byte], codes.lengths[byte]) = code.codeword(number);
            numbers[byte] = number;
        }
        let mut header = vec![(code.divisor - 1) as u8, highest as u8];
        if self.numbering == ByteNumbering::ByFrequency {
            header.extend_from_slice(&bytes_by_number);
        }
        let write = |byte: u8, writer: &mut BitWriter| code.write(numbers[usize::from(byte)], writer);
        streams::encode((&header, 8 * header.len()), bytes, counts, &codes, write, output, cpu)
    }

    fn decode_body(&self, body: &[u8], output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
        let mut header = Cursor::new(body);
        let [divisor, used] = header.array()?.map(|byte| u32::from(byte) + 1);
        let code = GolombCode::new(divisor);
        let mut bytes_by_number: [u8; 256] = std::array::from_fn(|byte| byte as u8);
        if self.numbering == ByteNumbering::ByFrequency {
            bytes_by_number[..used as usize].copy_from_slice(header.take(used as usize)?);
        }
        // Short codes are decoded by one look-up. Every index that starts with a code holds its byte and
        // length.
        let mut entries = [0; 1 << FAST_LEN];
        for (number, &byte) in (0..used).zip(&bytes_by_number) {
            let (codeword, len) = code.codeword(number);
            if len > FAST_LEN {
                break;
            }
            for entry in entries[codeword as usize..].iter_mut().step_by(1 << len) {
                *entry = u32::from(byte) << 8 | len;
            }
        }
        // Longer codes are decoded by arithmetic.
        let read = |at| {
            let (number, len) = code.read(body, at);
            (bytes_by_number[number as usize % bytes_by_number.len()], len)
        };
        let table = ByteDecoder { entries: &entries, longest: code.codeword(used - 1).1, read };
        streams::decode(body, 8 * (body.len() - header.rest().len()), &table, output, cpu)
    }
}

impl Codec for Golomb {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_COST_BITS, output, |segment, counts, output| {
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
    use crate::codec::parts::bits::bit_string;
    use crate::codec::suite::{Rng, round_trip};

    #[test]
    fn a_divisor_of_five_gives_the_textbook_codes() {
        let codes = [0, 3, 7, 13, 21].map(|number| bit_string(GolombCode::new(5).codeword(number)));
        assert_eq!(codes, ["000", "0110", "1010", "110110", "1111001"]);
    }

    #[test]
    fn the_fitted_divisor_is_the_cheapest() {
        let mut rng = Rng::new(1);
        for halving in [1, 3, 10, 40, 300] {
            let counts: Vec<u32> =
                (0..256).map(|at| (1000 + rng.below(300) as u32) >> (at / halving).min(31)).collect();
            let bits = |code: GolombCode| {
                (0..).zip(&counts).map(|(number, count)| code.codeword(number).1 * count).sum::<u32>()
            };
            assert_eq!(Some(bits(GolombCode::best_for(&counts))), (1..=256).map(GolombCode::new).map(bits).min());
        }
    }

    #[test]
    fn codes_longer_than_a_word_round_trip() {
        let input: Vec<u8> = (0..=255).flat_map(|byte| [vec![byte], vec![0; 100]].concat()).collect();
        for divisor in 1..=5 {
            let coded = round_trip(
                &Golomb { divisor: Some(divisor), numbering: ByteNumbering::ByValue },
                &input,
                &mut Scratch::new(),
            )
            .unwrap();
            assert!(coded.len() < input.len() / 2);
        }
    }
}
