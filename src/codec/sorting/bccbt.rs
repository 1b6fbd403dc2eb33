//! `bccbt` and `adaptive-bccbt`: bit codes from a complete binary tree (Håkansson Sjöstrand, 2005).
//!
//! The 256 bytes are the nodes of a binary tree in heap order, ranked by frequency or by move-to-front. A byte
//! is coded as the level of its node and the path from the root to it, so likely bytes have short paths. Paths
//! are stored raw. Levels are packed two to a byte, and go through `bwt` and `adaptive-rank`.
//!
//! Levels only take the values 0 to 8. The values 9 to 15 are the digits of a count of repeats of the last
//! byte, in bijective base 7, lowest digit first.
//!
//! ```text
//! stream = (bccbt only: varint(bytes in use), those bytes by rank)
//!        | varint(bytes), the paths | varint(packed bytes) | the coded levels
//! ```

use super::adaptive_rank::ADAPTIVE_RANK;
use super::bwt::Bwt;
use super::mtf_list::MtfList;
use super::runs::{RunWriter, runs};
use crate::bytes::wire::{Cursor, put_counted, put_varint};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::histogram;
use crate::codec::{
    Args, Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const TREE: Param =
    Param::choice("tree", &["tuned", "plain"], "Whether the lone deepest node, which needs no path, takes rank 1");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(86),
    name: "bccbt",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Levels and paths in a complete binary tree of the bytes by frequency",
    suits: DataKind::Text,
    params: &[TREE],
    build: |args| Ok(Box::new(Bccbt::new(ByteRanking::Frequency, args))),
};

pub(super) static ADAPTIVE_SPEC: Spec = Spec {
    id: CodecId(87),
    name: "adaptive-bccbt",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Levels and paths in a complete binary tree of the bytes by recency",
    suits: DataKind::Text,
    params: &[TREE],
    build: |args| Ok(Box::new(Bccbt::new(ByteRanking::MoveToFront, args))),
};

/// The deepest level has a single node, number 256, which therefore needs no path.
const LAST_LEVEL: u8 = 8;
/// Level values from this one up are digits of a repeat count.
const FIRST_DIGIT: u8 = LAST_LEVEL + 1;
const DIGITS: usize = 16 - FIRST_DIGIT as usize;
/// A run with fewer repeats than this is coded byte by byte, with no repeat count.
const LEAST_COUNTED_REPEATS: usize = 8;

/// Says how the bytes are ranked.
#[derive(Clone, Copy)]
enum ByteRanking {
    Frequency,
    MoveToFront,
}

/// The values of the `tree` parameter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NodeAssignment {
    /// Rank 1 takes the deepest node, which needs no path.
    Tuned,
    /// The ranks take the nodes in heap order.
    Plain,
}

struct Bccbt {
    order: ByteRanking,
    /// The node of each rank, in heap order and counted from 0.
    node_of_rank: [u8; 256],
}

/// These buffers are reused between blocks.
#[derive(Default)]
struct BccbtBuffers {
    levels: Buffer,
    /// The encoder keeps the paths here at first. After that, and in the decoder, it holds the BWT of the
    /// levels.
    other: Buffer,
}

impl Codec for Bccbt {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|BccbtBuffers { levels, other }: &mut BccbtBuffers, scratch| {
            scratch.cpu().run(
                #[inline(always)]
                || match self.order {
                    ByteRanking::Frequency => {
                        let ranking = histogram::ranking(&histogram::count(input));
                        put_counted(output, &ranking);
                        let ranks = inverse(&ranking);
                        self.split(input, |byte| ranks[usize::from(byte)], levels, other);
                    }
                    ByteRanking::MoveToFront => {
                        let mut list = MtfList::new();
                        self.split(
                            input,
                            #[inline(always)]
                            |byte| list.encode(byte),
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
        let mut input = Cursor::new(input);
        let mut ranking = [0; 256];
        if let ByteRanking::Frequency = self.order {
            let len = input.bounded(ranking.len(), "number of bytes in use")?;
            ranking[..len].copy_from_slice(input.take(len)?);
        }
        let paths = input.counted()?;
        let packed_len = input.bounded(output.len().div_ceil(2), "length of the levels")?;
        scratch.with(|BccbtBuffers { levels, other }: &mut BccbtBuffers, scratch| {
            ADAPTIVE_RANK.decode(input.rest(), other.reset(Bwt::coded_len(packed_len)), scratch)?;
            Bwt.decode(other, levels.reset(packed_len), scratch)?;
            scratch.cpu().run(
                #[inline(always)]
                || match self.order {
                    ByteRanking::Frequency => self.join(levels, paths, |rank| ranking[usize::from(rank)], output),
                    ByteRanking::MoveToFront => {
                        let mut list = MtfList::new();
                        self.join(
                            levels,
                            paths,
                            #[inline(always)]
                            |rank| list.decode(rank),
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
    fn new(order: ByteRanking, args: &Args) -> Self {
        let mut node_of_rank: [u8; 256] = std::array::from_fn(|rank| rank as u8);
        if args.choice(&TREE, &[NodeAssignment::Tuned, NodeAssignment::Plain]) == NodeAssignment::Tuned {
            node_of_rank[1..].rotate_right(1);
        }
        Self { order, node_of_rank }
    }

    /// Replaces `levels` and `paths` by those of `input`.
    #[inline(always)]
    fn split(&self, input: &[u8], mut rank_of: impl FnMut(u8) -> u8, levels: &mut Buffer, paths: &mut Buffer) {
        let mut writer = BitWriter::new(paths.reset(input.len() + WRITE_SLACK));
        let packed = levels.reset(input.len().div_ceil(2));
        let mut count = 0;
        let mut pair = 0;
        let mut put_level = |level: u8| {
            pair = if count % 2 == 0 { level << 4 } else { pair | level };
            packed[count / 2] = pair;
            count += 1;
        };
        for (byte, len) in runs(input) {
            let coded_singly = if len > LEAST_COUNTED_REPEATS { 1 } else { len };
            for _ in 0..coded_singly {
                let node = u32::from(self.node_of_rank[usize::from(rank_of(byte))]) + 1;
                let level = node.ilog2() as u8;
                put_level(level);
                writer.write((node - (1 << level)).into(), path_bits(level));
            }
            let mut repeats = len - coded_singly;
            while repeats > 0 {
                put_level(FIRST_DIGIT + ((repeats - 1) % DIGITS) as u8);
                repeats = (repeats - 1) / DIGITS;
            }
        }
        let paths_len = writer.finish();
        paths.truncate(paths_len);
        levels.truncate(count.div_ceil(2));
    }

    /// Reverses [`Self::split`], and fills `output`.
    #[inline(always)]
    fn join(
        &self,
        levels: &[u8],
        paths: &[u8],
        mut byte_at: impl FnMut(u8) -> u8,
        output: &mut [u8],
    ) -> Result<(), DecodeError> {
        let ranks = inverse(&self.node_of_rank);
        let mut reader = BitReader::new(paths);
        let mut writer = RunWriter::new(output);
        let mut byte = 0;
        let mut place_value = 1usize;
        for &pair in levels {
            reader.refill();
            for level in [pair >> 4, pair & 15] {
                if let Some(digit) = level.checked_sub(FIRST_DIGIT) {
                    writer.put(byte, place_value.saturating_mul(usize::from(digit) + 1))?;
                    place_value = place_value.saturating_mul(DIGITS);
                } else if !writer.is_full() {
                    let node = 1 << level | reader.take(path_bits(level)) as usize;
                    byte = byte_at(ranks[(node - 1) % ranks.len()]);
                    place_value = 1;
                    writer.put(byte, 1)?;
                }
            }
        }
        reader.check()?;
        if writer.is_full() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }
}

#[inline(always)]
fn path_bits(level: u8) -> u32 {
    (level % LAST_LEVEL).into()
}

/// Returns the position of each value in `values`.
fn inverse(values: &[u8]) -> [u8; 256] {
    let mut positions = [0; 256];
    for (at, &value) in values.iter().enumerate() {
        positions[usize::from(value)] = at as u8;
    }
    positions
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    fn codec(order: ByteRanking, tree: u32) -> Bccbt {
        Bccbt::new(order, &Args::defaults(&SPEC).with("tree", tree).unwrap())
    }

    /// The packed levels, and the paths as binary digits.
    fn streams(codec: &Bccbt, input: &[u8], rank_of: impl FnMut(u8) -> u8) -> (Vec<u8>, String) {
        let mut levels = Buffer::new();
        let mut paths = Buffer::new();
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
        let coded = streams(&codec(ByteRanking::Frequency, 1), b"feed", |byte| ranks[usize::from(byte)]);
        assert_eq!(coded, (vec![0x21, 0x12], "00 0 0 01".to_owned()));
    }

    #[test]
    fn the_adaptive_tree_gives_the_textbook_codes() {
        let in_list = inverse(b"bafdghce");
        let mut list = MtfList::new();
        let coded =
            streams(&codec(ByteRanking::MoveToFront, 1), b"dbbhadh", |byte| list.encode(in_list[usize::from(byte)]));
        assert_eq!(coded, (vec![0x21, 0x02, 0x22, 0x10], "00 0 10 00 00 1".to_owned()));
    }

    #[test]
    fn the_second_byte_takes_the_last_level_and_no_path() {
        let coded = streams(&codec(ByteRanking::Frequency, 0), &[0, 1, 2, 255], |byte| byte);
        assert_eq!(coded, (vec![0x08, 0x17], "0 1111111".to_owned()));
    }

    #[test]
    fn a_long_run_is_signalled_by_digits() {
        // 99 repeats are 1 + 7 * 7 + 1 * 49.
        assert_eq!(
            streams(&codec(ByteRanking::Frequency, 1), &[3; 100], |byte| byte),
            (vec![0x29, 0xf9], "00".to_owned())
        );
        assert!(
            round_trip(&codec(ByteRanking::MoveToFront, 0), &[3; 100_000], &mut Scratch::new()).unwrap().len() < 30
        );
    }
}
