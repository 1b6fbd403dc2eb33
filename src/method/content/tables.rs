//! Finds delimited text, such as CSV, and gives it to `columns` where that pays.
//!
//! A few lines in the middle of each span are checked for a regular number of delimiters. Neighbouring spans with
//! the same delimiter form a group, which is coded both ways on an excerpt. The codec finds the exact bounds of the
//! tables itself, and passes on whatever else the group holds.

use super::gaps::GapRule;
use super::kind::{BlockContext, ContentKind, KindMemory};
use super::lz::{HUFFMAN_LEVEL, trial_cost};
use super::span::{Span, group_by_label};
use crate::codec::parts::cpu::Cpu;
use crate::codec::structured::probe_delimiter;
use crate::codec::{Memory, Release};
use crate::method::{Chain, Level};

/// A group may hold this many spans in a row that do not look like its table.
const MAX_GAP: usize = 3;
/// A shorter group is tried only if it is at least half of the block.
const MIN_GROUP_LEN: usize = 128 << 10;

/// The excerpt for a trial is at least this fraction of its group, and at least this long.
const EXCERPT_DIVISOR: usize = 64;
const MIN_EXCERPT_LEN: usize = 32 << 10;
/// The excerpt has up to this many pieces, from different places.
const MAX_PIECES: usize = 3;

/// How a level decides whether to use `columns`.
struct Trial {
    /// The excerpt has at least one piece of this length, if that is no more than an eighth of the group. A short
    /// piece hides gains, since the codec has too few rows to learn from.
    piece_len: usize,
    min_gain_percent: usize,
}

/// `columns` is slower than the fast levels' own coders, so it has to gain more there.
const QUICK_TRIAL: Trial = Trial { piece_len: 32 << 10, min_gain_percent: 5 };
const THOROUGH_TRIAL: Trial = Trial { piece_len: 192 << 10, min_gain_percent: 2 };

/// What block sorting must gain over `lzh` as the stage after `columns`.
const MIN_SORTING_GAIN_PERCENT: usize = 1;

/// A gap breaks the rows at both its ends. So repeats are cut out of a table only where they are this share of it,
/// as they are in a second copy of a file.
const MIN_GAP_PERCENT: usize = 50;

pub(super) struct Tables;

impl ContentKind for Tables {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        let Some(stage) = stage_of(context.level) else { return };
        let block = context.block;
        let delimiter_of = |span: &Span| span.probes().and_then(|_| delimiter_in(&block[span.range.clone()]));
        let delimiters: Vec<_> = spans.iter().map(delimiter_of).collect();
        for group in group_by_label(spans, &delimiters, MAX_GAP) {
            if group.bytes.len() < MIN_GROUP_LEN.min(block.len() / 2) {
                continue;
            }
            if let Some(chain) = best_chain(stage, &block[group.bytes], context) {
                for span in &mut spans[group.indices] {
                    span.chain = Some(chain.clone());
                }
            }
        }
    }

    fn gap_rule(&self, bytes: &[u8], level: Level, _cpu: Cpu) -> Option<GapRule> {
        stage_of(level)?;
        delimiter_in(bytes).map(|_| GapRule { min_percent: MIN_GAP_PERCENT, record_len: 1 })
    }

    fn memory(&self, level: Level, block_len: usize) -> KindMemory {
        let Some(stage) = stage_of(level) else { return KindMemory::default() };
        // `columns` frees the tables of all other codecs, and keeps none.
        let buffers = level.stage_buffers_len(block_len);
        let codec = Chain::default().with_filter(stage).memory(block_len);
        // The excerpt is gone when the whole group is coded, and the codec needs less for the excerpt.
        // Extraction goes by the outline of each block, where a table's short coded form leaves room for the codec.
        KindMemory { alone: Memory { encode: buffers + codec.encode, decode: 0 }, ..KindMemory::default() }
    }
}

/// The stage that `level` puts before its general chain for tables, if it has one and may use it.
fn stage_of(level: Level) -> Option<&'static str> {
    level.settings().tables.filter(|_| level.may_use(Release::V1_1))
}

fn delimiter_in(bytes: &[u8]) -> Option<u8> {
    // Long lines need room, so the probe starts before the middle.
    probe_delimiter(&bytes[bytes.len() / 3..])
}

/// The best chain that starts with `stage`, if it gains enough on an excerpt of `bytes`.
fn best_chain(stage: &str, bytes: &[u8], context: &mut BlockContext) -> Option<Chain> {
    let trial = if context.level.number() > HUFFMAN_LEVEL.number() { THOROUGH_TRIAL } else { QUICK_TRIAL };
    let excerpt = &excerpt(bytes, trial.piece_len);
    let general = context.level.general_chain();
    let lz = context.level.competing_lz_chain();
    let mut chain = general.with_filter(stage);
    let mut len = (context.coded_len)(&chain, excerpt);
    for (other, is_lz) in [(general, false)].into_iter().chain(lz.map(|lz| (lz, true))) {
        if 100 * len >= (100 - trial.min_gain_percent) * trial_cost(other, is_lz, excerpt, context) {
            return None;
        }
    }
    // Block sorting would spend most of the time on the coded numbers, so it has to earn its place on the text.
    if lz.is_some() {
        let quick_chain = HUFFMAN_LEVEL.general_chain().with_filter(stage);
        len += len * MIN_SORTING_GAIN_PERCENT / 100;
        if (context.coded_len)(&quick_chain, excerpt) <= len {
            chain = quick_chain;
        }
    }
    Some(chain)
}

/// Cuts `bytes` into equal shares, and joins a piece from the middle of each.
fn excerpt(bytes: &[u8], full_piece_len: usize) -> Vec<u8> {
    let min_len = full_piece_len.min(bytes.len() / 8).max(MIN_EXCERPT_LEN);
    let len = (bytes.len() / EXCERPT_DIVISOR).max(min_len).min(bytes.len());
    let count = (len / full_piece_len).clamp(1, MAX_PIECES);
    let share_len = bytes.len() / count;
    let piece_len = len / count;
    let pieces = (0..count).map(|share| {
        let piece = &bytes[share * share_len + (share_len - piece_len) / 2..][..piece_len];
        // Half a row from each of two pieces would make one row of the wrong fields.
        let start = memchr::memchr(b'\n', piece).map_or(0, |at| at + 1);
        let end = memchr::memrchr(b'\n', piece).map_or(piece_len, |at| at + 1);
        &piece[start..end]
    });
    pieces.collect::<Vec<_>>().concat()
}
