//! `rank`: codes each run as a move-to-front rank and a length, under static Huffman codes.
//!
//! A run is one token, which holds the classes of its rank and its length, and a few raw bits. Sorted text
//! alternates between stretches of long runs with low ranks and stretches of short runs with high ranks. So a
//! moving average over the earlier tokens assigns each token to one of up to 16 buckets, and each bucket has
//! its own Huffman code. The decoder decodes whole buckets first, and then computes the same average to take
//! the tokens from them in order.
//!
//! ```text
//! stream  = varint(leading zeros) | segment ...
//! segment = for each bucket: varint(tokens), their Huffman slice | varint(bytes), the raw bits
//! ```

use super::classes::{CLASSES, LENGTHS, RANKS};
use super::mtf_list::MtfList;
use super::runs::{RunWriter, put_leading_zeros, ranked_runs, runs};
use crate::bytes::wire::{Cursor, put_counted, put_varint};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::huffman;
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const INPUT: Param = Param::choice("input", &["bytes", "ranks"], "Whether mtf has already turned the bytes into ranks");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(83),
    name: "rank",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Ranks and run lengths under Huffman codes; follows bwt at level 5",
    suits: DataKind::Runs,
    params: &[INPUT],
    build: |args| match args.choice(&INPUT, &[InputForm::Bytes, InputForm::Ranks]) {
        InputForm::Bytes => Ok(Box::new(RankCoder::<false>)),
        InputForm::Ranks => Ok(Box::new(RankCoder::<true>)),
    },
};

/// The values of the `input` parameter.
#[derive(Clone, Copy)]
enum InputForm {
    Bytes,
    Ranks,
}

/// The Huffman codes are rebuilt after this many runs.
const MAX_SEGMENT_RUNS: usize = 1 << 17;
const MAX_BUCKETS: usize = 16;
const CACHE_LINE_LEN: usize = 64;
/// The input gets at most one bucket for this many bytes, since each bucket costs a Huffman table.
const BYTES_PER_BUCKET: usize = 8 << 10;
/// The extra bits of one run fit in this many bytes.
const MAX_RAW_BYTES: usize = 5;

/// The `rank` codec. If `RANKED` is set, the input has already been through move-to-front, and the stream is
/// the one that the original bytes would give.
struct RankCoder<const RANKED: bool>;

/// These buffers hold one segment, and are reused between blocks.
#[derive(Default)]
struct SegmentBuffers {
    tokens: Buffer,
    raw_bits: Buffer,
}

impl<const RANKED: bool> Codec for RankCoder<RANKED> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // Reserving the space now avoids reallocating as each bucket is appended.
        output.spare(input.len());
        let cpu = scratch.cpu();
        let selector = BucketSelector::new(input.len());
        let input = put_leading_zeros(input, output);
        scratch.with(|segment: &mut SegmentBuffers, _| {
            cpu.run(
                #[inline(always)]
                || {
                    if RANKED {
                        encode_segments(ranked_runs(input), input.len(), selector, segment, output, cpu);
                    } else {
                        let mut list = MtfList::new();
                        let runs = runs(input).map(
                            #[inline(always)]
                            |(byte, len)| (list.encode(byte), len),
                        );
                        encode_segments(runs, input.len(), selector, segment, output, cpu);
                    }
                },
            );
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let cpu = scratch.cpu();
        let selector = BucketSelector::new(output.len());
        let mut input = Cursor::new(input);
        let writer = RunWriter::after_leading_zeros(&mut input, output)?;
        scratch.with(|segment: &mut SegmentBuffers, _| {
            cpu.run(
                #[inline(always)]
                || decode_segments::<RANKED>(input, selector, &mut segment.tokens, writer, cpu),
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        const HUFFMAN_TABLE_BYTES: usize = 64 << 10;
        // A buffer that grows may double. The decoder's grows bucket by bucket, and holds its old storage meanwhile.
        let room = bucket_room(len);
        Memory {
            encode: 2 * room * (MAX_BUCKETS + MAX_RAW_BYTES) + HUFFMAN_TABLE_BYTES,
            decode: 3 * room + HUFFMAN_TABLE_BYTES,
        }
    }
}

/// Chooses each token's bucket from the tokens before it.
#[derive(Clone, Copy)]
struct BucketSelector {
    /// A moving sum of the tokens' scores, which is 2^4 times their average.
    score_sum: usize,
    /// Short input has fewer buckets: 2^`merge_bits` neighbouring ones are merged.
    merge_bits: u32,
}

impl BucketSelector {
    /// The average keeps all but 2^-4 of itself at each token.
    const DECAY_BITS: u32 = 4;
    /// A token scores this much for each class of its rank.
    const SCORE_PER_RANK_CLASS: usize = 12;
    /// A token scores this much for each class by which its length is below [`Self::FIRST_LONG_CLASS`].
    const SCORE_PER_SHORTNESS: usize = 18;
    const FIRST_LONG_CLASS: usize = 2;
    /// Each token's score is below 256. It is high for a short run of a byte that has not been seen lately.
    const SCORES: [u8; 256] = {
        let mut table = [0; 256];
        let mut token = 0;
        while token < table.len() {
            let shortness = Self::FIRST_LONG_CLASS.saturating_sub(token % CLASSES);
            table[token] =
                (Self::SCORE_PER_RANK_CLASS * (token / CLASSES) + Self::SCORE_PER_SHORTNESS * shortness) as u8;
            token += 1;
        }
        table
    };

    fn new(len: usize) -> Self {
        let bucket_bits = (len / BYTES_PER_BUCKET).clamp(1, MAX_BUCKETS).ilog2();
        Self { score_sum: 0, merge_bits: MAX_BUCKETS.ilog2() - bucket_bits }
    }

    fn bucket_count(self) -> usize {
        MAX_BUCKETS >> self.merge_bits
    }

    /// Returns the bucket of the next token.
    #[inline(always)]
    fn bucket(self) -> usize {
        let average = self.score_sum >> Self::DECAY_BITS;
        ((average / (256 / MAX_BUCKETS)) >> self.merge_bits) % MAX_BUCKETS
    }

    #[inline(always)]
    fn update(&mut self, token: u8) {
        self.score_sum -= self.score_sum >> Self::DECAY_BITS;
        self.score_sum += usize::from(Self::SCORES[usize::from(token)]);
    }
}

/// Returns the bytes set aside for each bucket: enough for all of a segment's tokens, plus a cache line so that
/// the buckets fall in different cache sets.
fn bucket_room(len: usize) -> usize {
    len.min(MAX_SEGMENT_RUNS) + CACHE_LINE_LEN
}

/// Writes `runs`, which are ranks and lengths, as segments. The lengths must add up to `left`.
#[inline(always)]
fn encode_segments(
    mut runs: impl Iterator<Item = (u8, usize)>,
    mut left: usize,
    mut selector: BucketSelector,
    segment: &mut SegmentBuffers,
    output: &mut Buffer,
    cpu: Cpu,
) {
    let room = bucket_room(left);
    let tokens = segment.tokens.reset(room * selector.bucket_count());
    let raw_bits = segment.raw_bits.reset(room * MAX_RAW_BYTES + WRITE_SLACK);
    while left > 0 {
        let mut ends: [usize; MAX_BUCKETS] = std::array::from_fn(|bucket| bucket * room);
        let mut writer = BitWriter::new(raw_bits);
        for _ in 0..MAX_SEGMENT_RUNS {
            let Some((rank, len)) = runs.next() else { break };
            let rank = usize::from(rank);
            let rank_class = RANKS.class(rank);
            let len_class = LENGTHS.class(len);
            writer.put((rank - RANKS.least(rank_class)) as u64, RANKS.extra_bits(rank_class));
            writer.write((len - LENGTHS.least(len_class)) as u64, LENGTHS.extra_bits(len_class));
            let token = (rank_class * CLASSES + len_class) as u8;
            let end = &mut ends[selector.bucket()];
            tokens[*end] = token;
            *end += 1;
            selector.update(token);
            left -= len;
        }
        let raw_len = writer.finish();
        for (bucket, &end) in ends.iter().enumerate().take(selector.bucket_count()) {
            let bucket = &tokens[bucket * room..end];
            put_varint(output, bucket.len() as u64);
            if !bucket.is_empty() {
                huffman::encode(bucket, output, cpu);
            }
        }
        put_counted(output, &raw_bits[..raw_len]);
    }
}

/// Decodes segments until `writer` is full.
#[inline(always)]
fn decode_segments<const RANKED: bool>(
    mut input: Cursor,
    mut selector: BucketSelector,
    tokens: &mut Buffer,
    mut writer: RunWriter,
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let mut list = MtfList::new();
    while !writer.is_full() {
        tokens.clear();
        // The buckets lie end to end in `tokens`, and this holds the next unread position of each.
        let mut next = [0; MAX_BUCKETS];
        for next in &mut next[..selector.bucket_count()] {
            *next = tokens.len();
            let count = input.bounded(MAX_SEGMENT_RUNS.min(writer.room()) - tokens.len(), "number of runs")?;
            if count > 0 {
                huffman::decode(&mut input, tokens.append(count), cpu)?;
            }
        }
        let tokens = &tokens[..];
        let mut reader = BitReader::new(input.counted()?);
        for _ in 0..tokens.len() {
            let next = &mut next[selector.bucket()];
            let token = *tokens.get(*next).ok_or(DecodeError::Truncated)?;
            *next += 1;
            selector.update(token);
            let rank_class = usize::from(token) / CLASSES;
            let len_class = usize::from(token) % CLASSES;
            let rank = RANKS.least(rank_class) + reader.read(RANKS.extra_bits(rank_class)) as usize;
            let len = LENGTHS.least(len_class) + reader.take(LENGTHS.extra_bits(len_class)) as usize;
            if RANKED {
                writer.put_ranked(rank as u8, len)?;
            } else {
                writer.put(list.decode(rank as u8), len)?;
            }
        }
        reader.check()?;
    }
    input.expect_end()
}

#[cfg(test)]
mod tests {
    use super::super::mtf;
    use super::*;
    use crate::codec::Args;
    use crate::codec::suite::{round_trip, samples};

    #[test]
    fn ranks_give_the_stream_of_the_bytes_they_came_from() {
        let mtf = Args::defaults(&mtf::SPEC).build().unwrap();
        let scratch = &mut Scratch::new();
        let bytes = [vec![0; 5], samples::mixed(200_000), vec![7; 100]].concat();
        let ranks = round_trip(&*mtf, &bytes, scratch).unwrap();
        assert!(
            round_trip(&RankCoder::<true>, &ranks, scratch).unwrap()
                == round_trip(&RankCoder::<false>, &bytes, scratch).unwrap()
        );
    }
}
