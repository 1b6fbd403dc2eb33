//! `rank`: runs as a move-to-front rank and a length, under static Huffman codes.
//!
//! A run is one token, with the classes of its rank and its length, and a few raw bits. Sorted text
//! swings between calm and turbulent stretches, so a moving average of the tokens deals each into
//! one of several piles, and each pile has a code of its own. Piles decode in bulk, before the runs.
//!
//! ```text
//! stream  = varint(leading zeros) | segment ...
//! segment = for each pile: varint(tokens), their Huffman slice | varint(bytes), the raw bits
//! ```

use super::classes::{CLASSES, LENGTHS, RANKS};
use super::recency::Recency;
use super::runs::{RunWriter, put_leading_zeros, ranked_runs, runs};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::huffman;
use crate::codec::parts::wire::{Cursor, put_counted, put_varint};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const INPUT: Param = Param::choice("input", &["bytes", "ranks"], "Whether mtf has already turned the bytes into ranks");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(83),
    name: "rank",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Ranks and run lengths under Huffman codes; follows bwt at level 5",
    suits: Content::Runs,
    params: &[INPUT],
    build: |args| Ok(if args.get(&INPUT) == 0 { Box::new(Rank::<false>) } else { Box::new(Rank::<true>) }),
};

const MAX_SEGMENT_RUNS: usize = 1 << 17;
const MAX_PILES: usize = 16;
/// Input gets no more piles than it has this many bytes for.
const BYTES_PER_PILE: usize = 8 << 10;
/// The raw bits of a run never take more.
const MAX_RAW_BYTES: usize = 5;

/// `RANKED` input has been through move-to-front. The stream is that of the bytes before it.
struct Rank<const RANKED: bool>;

#[derive(Default)]
struct Segment {
    tokens: Buffer,
    raw_bits: Buffer,
}

impl<const RANKED: bool> Codec for Rank<RANKED> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // Growing once spares the copies of growing pile by pile.
        output.spare(input.len());
        let (cpu, dealer) = (scratch.cpu(), Dealer::new(input.len()));
        let input = put_leading_zeros(input, output);
        scratch.with(|segment: &mut Segment, _| {
            cpu.run(
                #[inline(always)]
                || {
                    if RANKED {
                        encode_segments(ranked_runs(input), input.len(), dealer, segment, output, cpu);
                    } else {
                        let mut recency = Recency::new();
                        let runs = runs(input).map(
                            #[inline(always)]
                            |(byte, len)| (recency.rank_of(byte), len),
                        );
                        encode_segments(runs, input.len(), dealer, segment, output, cpu);
                    }
                },
            );
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let (cpu, dealer, mut input) = (scratch.cpu(), Dealer::new(output.len()), Cursor::new(input));
        let writer = RunWriter::after_leading_zeros(&mut input, output)?;
        scratch.with(|segment: &mut Segment, _| {
            cpu.run(
                #[inline(always)]
                || decode_segments::<RANKED>(input, dealer, &mut segment.tokens, writer, cpu),
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        const TABLES: usize = 64 << 10;
        // A buffer that grows may double. The decoder's grows pile by pile, and holds its old storage meanwhile.
        let room = pile_room(len);
        Memory { encode: 2 * room * (MAX_PILES + MAX_RAW_BYTES) + TABLES, decode: 3 * room + TABLES }
    }
}

/// Chooses each token's pile from the tokens before it.
#[derive(Clone, Copy)]
struct Dealer {
    turbulence: usize,
    /// Short input has fewer piles, since each costs a table.
    merge_bits: u32,
}

impl Dealer {
    /// The average keeps all but 2^-4 of itself at each token.
    const DECAY_BITS: u32 = 4;
    /// What a token adds, below 256: more for a far rank, less for a long run.
    const TURBULENCE: [u8; 256] = {
        let (mut table, mut token) = ([0; 256], 0);
        while token < table.len() {
            let shortness = 2usize.saturating_sub(token % CLASSES);
            table[token] = (12 * (token / CLASSES) + 18 * shortness) as u8;
            token += 1;
        }
        table
    };

    fn new(len: usize) -> Self {
        let pile_bits = (len / BYTES_PER_PILE).clamp(1, MAX_PILES).ilog2();
        Self { turbulence: 0, merge_bits: MAX_PILES.ilog2() - pile_bits }
    }

    fn piles(self) -> usize {
        MAX_PILES >> self.merge_bits
    }

    #[inline(always)]
    fn pile(self) -> usize {
        let average = self.turbulence >> Self::DECAY_BITS;
        ((average / (256 / MAX_PILES)) >> self.merge_bits) % MAX_PILES
    }

    #[inline(always)]
    fn note(&mut self, token: u8) {
        self.turbulence -= self.turbulence >> Self::DECAY_BITS;
        self.turbulence += usize::from(Self::TURBULENCE[usize::from(token)]);
    }
}

/// Room for a segment's tokens, and a cache line so that piles fall in different sets.
fn pile_room(len: usize) -> usize {
    len.min(MAX_SEGMENT_RUNS) + 64
}

/// `runs` are ranks and lengths, and the lengths add up to `left`.
#[inline(always)]
fn encode_segments(
    mut runs: impl Iterator<Item = (u8, usize)>,
    mut left: usize,
    mut dealer: Dealer,
    segment: &mut Segment,
    output: &mut Buffer,
    cpu: Cpu,
) {
    let room = pile_room(left);
    let tokens = segment.tokens.reset(room * dealer.piles());
    let raw_bits = segment.raw_bits.reset(room * MAX_RAW_BYTES + WRITE_SLACK);
    while left > 0 {
        let mut ends: [usize; MAX_PILES] = std::array::from_fn(|pile| pile * room);
        let mut writer = BitWriter::new(raw_bits);
        for _ in 0..MAX_SEGMENT_RUNS {
            let Some((rank, len)) = runs.next() else { break };
            let rank = usize::from(rank);
            let (rank_class, len_class) = (RANKS.class(rank), LENGTHS.class(len));
            writer.put((rank - RANKS.least(rank_class)) as u64, RANKS.extra_bits(rank_class));
            writer.write((len - LENGTHS.least(len_class)) as u64, LENGTHS.extra_bits(len_class));
            let (token, end) = ((rank_class * CLASSES + len_class) as u8, &mut ends[dealer.pile()]);
            tokens[*end] = token;
            *end += 1;
            dealer.note(token);
            left -= len;
        }
        let raw_len = writer.finish();
        for (pile, &end) in ends.iter().enumerate().take(dealer.piles()) {
            let pile = &tokens[pile * room..end];
            put_varint(output, pile.len() as u64);
            if !pile.is_empty() {
                huffman::encode(pile, output, cpu);
            }
        }
        put_counted(output, &raw_bits[..raw_len]);
    }
}

#[inline(always)]
fn decode_segments<const RANKED: bool>(
    mut input: Cursor,
    mut dealer: Dealer,
    tokens: &mut Buffer,
    mut writer: RunWriter,
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let mut recency = Recency::new();
    while !writer.is_full() {
        tokens.clear();
        let mut next = [0; MAX_PILES];
        for next in &mut next[..dealer.piles()] {
            *next = tokens.len();
            let count = input.bounded(MAX_SEGMENT_RUNS.min(writer.room()) - tokens.len(), "number of runs")?;
            if count > 0 {
                huffman::decode(&mut input, tokens.append(count), cpu)?;
            }
        }
        let (tokens, mut reader) = (&tokens[..], BitReader::new(input.counted()?));
        for _ in 0..tokens.len() {
            let next = &mut next[dealer.pile()];
            let token = *tokens.get(*next).ok_or(DecodeError::Truncated)?;
            *next += 1;
            dealer.note(token);
            let (rank_class, len_class) = (usize::from(token) / CLASSES, usize::from(token) % CLASSES);
            let rank = RANKS.least(rank_class) + reader.read(RANKS.extra_bits(rank_class)) as usize;
            let len = LENGTHS.least(len_class) + reader.take(LENGTHS.extra_bits(len_class)) as usize;
            if RANKED {
                writer.put_ranked(rank as u8, len)?;
            } else {
                writer.put(recency.byte_at(rank as u8), len)?;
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
        let (mtf, scratch) = (Args::defaults(&mtf::SPEC).build().unwrap(), &mut Scratch::new());
        let bytes = [vec![0; 5], samples::mixed(200_000), vec![7; 100]].concat();
        let ranks = round_trip(&*mtf, &bytes, scratch).unwrap();
        assert!(
            round_trip(&Rank::<true>, &ranks, scratch).unwrap() == round_trip(&Rank::<false>, &bytes, scratch).unwrap()
        );
    }
}
