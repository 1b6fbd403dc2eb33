//! `bccbt` and `adaptive-bccbt`: bit codes from a complete binary tree (Håkansson Sjöstrand, 2005).
//!
//! Bytes lie in the tree in heap order, by frequency or by how lately they were seen. A byte is the
//! level of its node and the path to it. Paths are stored raw. Levels are packed two to a byte, and
//! go through the BWT, move-to-front and arithmetic coding. The level values that the tree does not
//! use are digits that count repeats of the last byte.
//!
//! ```text
//! stream = (bccbt only: varint(bytes in use), those bytes by rank)
//!        | varint(bytes), the paths | varint(packed bytes) | the coded levels
//! ```

use super::adaptive_rank::ADAPTIVE_RANK;
use super::bwt::Bwt;
use super::recency::Recency;
use super::runs::{RunWriter, runs};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::histogram;
use crate::codec::parts::wire::{Cursor, put_counted, put_varint};
use crate::codec::{
    Args, Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const TREE: Param =
    Param::choice("tree", &["tuned", "plain"], "Whether the lone deepest node, which needs no path, takes rank 1");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(86),
    name: "bccbt",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Levels and paths in a complete binary tree of the bytes by frequency",
    suits: Content::Text,
    params: &[TREE],
    build: |args| Ok(Box::new(Bccbt::new(Order::Frequency, args))),
};

pub(super) static ADAPTIVE_SPEC: Spec = Spec {
    id: CodecId(87),
    name: "adaptive-bccbt",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Levels and paths in a complete binary tree of the bytes by recency",
    suits: Content::Text,
    params: &[TREE],
    build: |args| Ok(Box::new(Bccbt::new(Order::Recency, args))),
};

/// It has a single node, number 256.
const LAST_LEVEL: u8 = 8;
const FIRST_DIGIT: u8 = LAST_LEVEL + 1;
const DIGITS: usize = 16 - FIRST_DIGIT as usize;
/// Fewer repeats than this are written as levels.
const LEAST_SIGNALLED: usize = 8;

#[derive(Clone, Copy)]
enum Order {
    Frequency,
    Recency,
}

struct Bccbt {
    order: Order,
    /// Each rank's place in heap order, from 0.
    places: [u8; 256],
}

#[derive(Default)]
struct Streams {
    levels: Buffer,
    /// The paths while encoding; the sorted levels after that, and while decoding.
    other: Buffer,
}

impl Codec for Bccbt {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|Streams { levels, other }: &mut Streams, scratch| {
            scratch.cpu().run(
                #[inline(always)]
                || match self.order {
                    Order::Frequency => {
                        let ranking = histogram::ranking(&histogram::count(input));
                        put_counted(output, &ranking);
                        let ranks = inverse(&ranking);
                        self.split(input, |byte| ranks[usize::from(byte)], levels, other);
                    }
                    Order::Recency => {
                        let mut recency = Recency::new();
                        self.split(
                            input,
                            #[inline(always)]
                            |byte| recency.rank_of(byte),
                            levels,
                            other,
                        );
                    }
                },
            );
            put_counted(output, other);
            other.clear();
            Bwt.encode(levels, other, scratch)?;
            put_varint(output, levels.len() as u64);
            ADAPTIVE_RANK.encode(other, output, scratch)
        })
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let (mut input, mut ranking) = (Cursor::new(input), [0; 256]);
        if let Order::Frequency = self.order {
            let len = input.bounded(ranking.len(), "number of bytes in use")?;
            ranking[..len].copy_from_slice(input.take(len)?);
        }
        let paths = input.counted()?;
        let packed_len = input.bounded(output.len().div_ceil(2), "length of the levels")?;
        scratch.with(|Streams { levels, other }: &mut Streams, scratch| {
            ADAPTIVE_RANK.decode(input.rest(), other.reset(Bwt::coded_len(packed_len)), scratch)?;
            Bwt.decode(other, levels.reset(packed_len), scratch)?;
            scratch.cpu().run(
                #[inline(always)]
                || match self.order {
                    Order::Frequency => self.join(levels, paths, |rank| ranking[usize::from(rank)], output),
                    Order::Recency => {
                        let mut recency = Recency::new();
                        self.join(
                            levels,
                            paths,
                            #[inline(always)]
                            |rank| recency.byte_at(rank),
                            output,
                        )
                    }
                },
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let packed_len = len.div_ceil(2);
        // A buffer that grows may double.
        let streams = Memory::both(2 * (packed_len + Bwt::coded_len(len) + WRITE_SLACK) + 128);
        streams + Bwt.memory(packed_len) + ADAPTIVE_RANK.memory(packed_len)
    }
}

impl Bccbt {
    fn new(order: Order, args: &Args) -> Self {
        let mut places: [u8; 256] = std::array::from_fn(|rank| rank as u8);
        if args.get(&TREE) == 0 {
            places[1..].rotate_right(1);
        }
        Self { order, places }
    }

    /// Replaces `levels` and `paths` by those of `input`.
    #[inline(always)]
    fn split(&self, input: &[u8], mut rank_of: impl FnMut(u8) -> u8, levels: &mut Buffer, paths: &mut Buffer) {
        let mut writer = BitWriter::new(paths.reset(input.len() + WRITE_SLACK));
        let (packed, mut count, mut pair) = (levels.reset(input.len().div_ceil(2)), 0, 0);
        let mut put_level = |level: u8| {
            pair = if count % 2 == 0 { level << 4 } else { pair | level };
            packed[count / 2] = pair;
            count += 1;
        };
        for (byte, len) in runs(input) {
            let spelled = if len > LEAST_SIGNALLED { 1 } else { len };
            for _ in 0..spelled {
                let node = u32::from(self.places[usize::from(rank_of(byte))]) + 1;
                let level = node.ilog2() as u8;
                put_level(level);
                writer.write((node - (1 << level)).into(), path_bits(level));
            }
            let mut repeats = len - spelled;
            while repeats > 0 {
                put_level(FIRST_DIGIT + ((repeats - 1) % DIGITS) as u8);
                repeats = (repeats - 1) / DIGITS;
            }
        }
        let paths_len = writer.finish();
        paths.truncate(paths_len);
        levels.truncate(count.div_ceil(2));
    }

    #[inline(always)]
    fn join(
        &self,
        levels: &[u8],
        paths: &[u8],
        mut byte_at: impl FnMut(u8) -> u8,
        output: &mut [u8],
    ) -> Result<(), DecodeError> {
        let ranks = inverse(&self.places);
        let (mut reader, mut writer) = (BitReader::new(paths), RunWriter::new(output));
        let (mut byte, mut place_value) = (0, 1usize);
        for &pair in levels {
            reader.refill();
            for level in [pair >> 4, pair & 15] {
                if let Some(digit) = level.checked_sub(FIRST_DIGIT) {
                    writer.put(byte, place_value.saturating_mul(usize::from(digit) + 1))?;
                    place_value = place_value.saturating_mul(DIGITS);
                } else if !writer.is_full() {
                    let node = 1 << level | reader.take(path_bits(level)) as usize;
                    (byte, place_value) = (byte_at(ranks[(node - 1) % ranks.len()]), 1);
                    writer.put(byte, 1)?;
                }
            }
        }
        reader.check()?;
        writer.is_full().then_some(()).ok_or(DecodeError::WrongLength)
    }
}

#[inline(always)]
fn path_bits(level: u8) -> u32 {
    (level % LAST_LEVEL).into()
}

/// Where each value stands in `values`.
fn inverse(values: &[u8]) -> [u8; 256] {
    let mut places = [0; 256];
    values.iter().enumerate().for_each(|(at, &value)| places[usize::from(value)] = at as u8);
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    fn codec(order: Order, tree: u32) -> Bccbt {
        Bccbt::new(order, &Args::defaults(&SPEC).with("tree", tree).unwrap())
    }

    /// The packed levels, and the paths as binary digits.
    fn streams(codec: &Bccbt, input: &[u8], rank_of: impl FnMut(u8) -> u8) -> (Vec<u8>, String) {
        let (mut levels, mut paths) = (Buffer::new(), Buffer::new());
        codec.split(input, rank_of, &mut levels, &mut paths);
        let mut reader = BitReader::new(&paths);
        let widths =
            levels.iter().flat_map(|pair| [pair >> 4, pair & 15]).filter(|level| (1..LAST_LEVEL).contains(level));
        let paths: Vec<_> = widths.map(|width| format!("{:01$b}", reader.read(width.into()), width.into())).collect();
        (levels.to_vec(), paths.join(" "))
    }

    #[test]
    fn the_static_tree_gives_the_textbook_codes() {
        let ranks = inverse(b"beafdghc");
        let coded = streams(&codec(Order::Frequency, 1), b"feed", |byte| ranks[usize::from(byte)]);
        assert_eq!(coded, (vec![0x21, 0x12], "00 0 0 01".to_owned()));
    }

    #[test]
    fn the_adaptive_tree_gives_the_textbook_codes() {
        let (in_list, mut recency) = (inverse(b"bafdghce"), Recency::new());
        let coded = streams(&codec(Order::Recency, 1), b"dbbhadh", |byte| recency.rank_of(in_list[usize::from(byte)]));
        assert_eq!(coded, (vec![0x21, 0x02, 0x22, 0x10], "00 0 10 00 00 1".to_owned()));
    }

    #[test]
    fn the_second_byte_takes_the_last_level_and_no_path() {
        let coded = streams(&codec(Order::Frequency, 0), &[0, 1, 2, 255], |byte| byte);
        assert_eq!(coded, (vec![0x08, 0x17], "0 1111111".to_owned()));
    }

    #[test]
    fn a_long_run_is_signalled_by_digits() {
        // 99 repeats are 1 + 7 * 7 + 1 * 49.
        assert_eq!(streams(&codec(Order::Frequency, 1), &[3; 100], |byte| byte), (vec![0x29, 0xf9], "00".to_owned()));
        assert!(round_trip(&codec(Order::Recency, 0), &[3; 100_000], &mut Scratch::new()).unwrap().len() < 30);
    }
}
