//! Finds arrays of floats, and gives them to `floats` where that beats the level's other choices.
//!
//! The arrays are cut into [`piece`]s, and those are gathered into batches, each of which gets a trial on an excerpt.
//! Pieces whose values repeat are judged apart, and more closely: see [`distinct`].

mod distinct;
mod piece;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::piece::{MIN_PIECE_LEN, PIECE_LEN, Piece, find_pieces, has_floats};
use super::gaps::GapRule;
use super::kind::{BlockContext, ContentKind, KindMemory};
use super::lz::trial_cost;
use super::samples::delta_cost;
use super::span::Span;
use crate::codec::Memory;
use crate::codec::parts::cpu::Cpu;
use crate::codec::structured::floats::runs;
use crate::method::{Chain, Level};

/// A shorter batch is tried only if it is at least half of the block.
const MIN_BATCH_LEN: usize = 32 << 10;
const MIN_EXCERPT_LEN: usize = 16 << 10;
const MAX_EXCERPT_LEN: usize = 32 << 10;
/// The excerpt is put together from this many places.
const EXCERPT_PLACES: usize = 2;
/// Those places lie a multiple of this apart, so that records of most lengths keep their alignment.
const EXCERPT_ALIGNMENT: usize = 3360;
/// `floats` must save one byte in this many.
const MIN_GAIN_DIVISOR: usize = 200;
/// An excerpt flatters `floats` on data that compresses well, such as the tables in programs, since LZ learns more from
/// a whole batch. So this share of what it saves is not counted.
const UNCOUNTED_SAVING_DIVISOR: usize = 32;

/// How a class of pieces is tried.
struct TrialSize {
    /// A batch is full at this length.
    batch_len: usize,
    excerpt_divisor: usize,
}

/// With no repeats, `floats` nearly always wins. Pieces with repeats need a closer look.
const TRIAL_WITHOUT_REPEATS: TrialSize = TrialSize { batch_len: 1 << 20, excerpt_divisor: 64 };
const TRIAL_WITH_REPEATS: TrialSize = TrialSize { batch_len: PIECE_LEN / 2, excerpt_divisor: 8 };

pub(super) struct FloatArrays;

impl ContentKind for FloatArrays {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        let Some(chain) = context.level.floats_chain() else { return };
        let block = context.block;
        let mut pieces = find_pieces(block, spans, context.cpu);
        pieces.sort_unstable_by_key(|piece| (piece.dictionary_bits_per_kib.is_some(), piece.range.start));
        let (without, with_repeats) =
            pieces.split_at(pieces.partition_point(|piece| piece.dictionary_bits_per_kib.is_none()));
        let mut trials = Vec::new();
        for (pieces, size) in [(without, TRIAL_WITHOUT_REPEATS), (with_repeats, TRIAL_WITH_REPEATS)] {
            for batch in batches(pieces, size.batch_len) {
                trials.extend(Trial::start(chain, batch, size.excerpt_divisor, context));
            }
        }
        // `floats` frees the tables of the other codecs, so they run only after it has seen every excerpt.
        trials.retain(|trial| trial.beats_other_chains(context));
        let mut won: Vec<_> = trials.iter().flat_map(|trial| trial.batch).map(|piece| piece.range.clone()).collect();
        if !won.is_empty() {
            won.sort_unstable_by_key(|range| range.start);
            claim_ranges(spans, &won, chain);
        }
    }

    fn gap_rule(&self, bytes: &[u8], level: Level, cpu: Cpu) -> Option<GapRule> {
        level.floats_chain()?;
        // The codec finds the new alignment after a gap, but loses some hundred bytes of gain on the way.
        has_floats(bytes, &Span::unclaimed(0..bytes.len()), cpu).then(|| GapRule::for_filter(size_of::<f64>()))
    }

    fn memory(&self, level: Level, block_len: usize) -> KindMemory {
        let Some(chain) = level.floats_chain() else { return KindMemory::default() };
        // `floats` frees the tables of all other codecs.
        let buffers = level.stage_buffers_len(block_len);
        // A vector may have room for twice its items.
        let slots = 2 * (block_len / MIN_PIECE_LEN);
        let trials = slots * size_of::<Range<usize>>() + block_len.min(MAX_EXCERPT_LEN);
        let temporary = slots * size_of::<Piece>() + runs::memory(block_len).max(trials);
        KindMemory {
            alone: chain.memory(block_len) + Memory { encode: buffers + temporary, decode: buffers },
            temporary,
            ..KindMemory::default()
        }
    }
}

fn total_len(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.range.len()).sum()
}

/// Cuts `pieces` into batches of at least `batch_len` bytes. A short remainder goes with the last batch.
fn batches(mut pieces: &[Piece], batch_len: usize) -> Vec<&[Piece]> {
    let mut batches = Vec::new();
    let mut rest_len = total_len(pieces);
    while !pieces.is_empty() {
        let mut count = 0;
        let mut len = 0;
        while count < pieces.len() && (len < batch_len || rest_len - len < MIN_BATCH_LEN) {
            len += pieces[count].range.len();
            count += 1;
        }
        batches.push(&pieces[..count]);
        pieces = &pieces[count..];
        rest_len -= len;
    }
    batches
}

/// A batch on whose excerpt `floats` has run.
struct Trial<'a> {
    batch: &'a [Piece],
    excerpt_len: usize,
    /// What `floats` made of the excerpt, raised by the gain that it needs.
    cost: usize,
}

impl<'a> Trial<'a> {
    /// Returns `None` if the batch is too short, or if its values are better coded as repeats.
    fn start(floats: &Chain, batch: &'a [Piece], excerpt_divisor: usize, context: &mut BlockContext) -> Option<Self> {
        let len = total_len(batch);
        if len < MIN_BATCH_LEN.min(context.block.len() / 2) {
            return None;
        }
        let excerpt_len = (len / excerpt_divisor).clamp(MIN_EXCERPT_LEN, MAX_EXCERPT_LEN);
        let excerpt = excerpt(context.block, batch, excerpt_len);
        let coded_len = (context.coded_len)(floats, &excerpt);
        let saving = excerpt.len().saturating_sub(coded_len);
        let cost = coded_len + (coded_len / MIN_GAIN_DIVISOR).max(saving / UNCOUNTED_SAVING_DIVISOR);
        let batch_cost = cost as u64 * len as u64 / excerpt.len() as u64;
        let dictionary_cost: u64 = batch.iter().map(Piece::dictionary_cost).sum();
        (batch_cost < dictionary_cost).then_some(Self { batch, excerpt_len, cost })
    }

    fn beats_other_chains(&self, context: &mut BlockContext) -> bool {
        let excerpt = excerpt(context.block, self.batch, self.excerpt_len);
        let level = context.level;
        self.cost < trial_cost(level.general_chain(), false, &excerpt, context)
            && level.competing_lz_chain().is_none_or(|lz| self.cost < trial_cost(lz, true, &excerpt, context))
            && delta_cost(&excerpt, context).is_none_or(|delta_cost| self.cost < delta_cost)
    }
}

/// Returns at most `len` bytes of `batch`, from the middles of [`EXCERPT_PLACES`] equal shares.
fn excerpt(block: &[u8], batch: &[Piece], len: usize) -> Vec<u8> {
    let batch_len = total_len(batch);
    let mut excerpt = Vec::with_capacity(len);
    let mut append = |wanted: Range<usize>| {
        let mut piece_start = 0;
        for piece in batch {
            let bytes = &block[piece.range.clone()];
            let clamp = |at: usize| at.saturating_sub(piece_start).min(bytes.len());
            excerpt.extend_from_slice(&bytes[clamp(wanted.start)..clamp(wanted.end)]);
            piece_start += bytes.len();
        }
    };
    if batch_len < 2 * len {
        append(0..len);
        return excerpt;
    }
    let share_len = batch_len / EXCERPT_PLACES;
    let taken_len = len / EXCERPT_PLACES / EXCERPT_ALIGNMENT * EXCERPT_ALIGNMENT;
    for share in 0..EXCERPT_PLACES {
        let start = (share * share_len + (share_len - taken_len) / 2) / EXCERPT_ALIGNMENT * EXCERPT_ALIGNMENT;
        append(start..start + taken_len);
    }
    excerpt
}

/// Gives `chain` to `ranges`, which are in order and lie in unclaimed spans, and cuts the spans at their ends.
fn claim_ranges(spans: &mut Vec<Span>, ranges: &[Range<usize>], chain: &Chain) {
    let mut ranges = ranges.iter().peekable();
    for span in std::mem::take(spans) {
        let mut start = span.range.start;
        while start < span.range.end {
            while ranges.next_if(|range| range.end <= start).is_some() {}
            let (end, chain) = match ranges.peek() {
                Some(range) if range.start <= start => (range.end, Some(chain)),
                Some(range) => (range.start, span.chain.as_ref()),
                None => (span.range.end, span.chain.as_ref()),
            };
            let end = end.min(span.range.end);
            spans.push(Span { range: start..end, chain: chain.cloned() });
            start = end;
        }
    }
}
