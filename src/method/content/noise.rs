//! Finds the spans that will not compress, so that they are stored and cost the coder no time.
//!
//! A span is noise if all byte values are equally likely in it (by a chi-squared test), if it has no
//! period, and if it does not repeat elsewhere in the block.
//!
//! Repeats are found through anchors. An anchor is a position that is picked by the bytes there, so
//! every copy of a passage has the same anchors. A hash table remembers the eight bytes at each.
//! Two copies of a compressed file thus stay with the coder that can match them.

use super::kind::{BlockContext, ContentKind, KindMemory};
use super::period::find_period;
use super::span::{PROBE_LEN, Span};
use crate::codec::Release;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::hash::fibonacci_hash;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::positions::matching_positions;
use crate::method::level::NoiseTest;
use crate::method::{Chain, Level};

/// Two neighbouring bytes with this XOR are an anchor. Its top bit is set, so ASCII has no anchors.
const ANCHOR_XOR: u8 = 0xa7;
/// The mean distance between anchors in noise.
const ANCHOR_SPACING: usize = 256;
/// This many repeated anchors, about a kilobyte's worth, keep a span from being stored.
const MIN_REPEATS: u32 = 4;
/// A count that lies within this many standard deviations of its mean is put down to chance.
const MAX_DEVIATIONS: usize = 5;
/// With [`NoiseTest::Sampled`], at least one span in this many must look like noise.
const MIN_NOISE_DIVISOR: usize = 4;

/// The number of set top bits in a probe of noise is taken to be this close to half its length.
const TOP_BIT_TOLERANCE: usize = PROBE_LEN / 6;
/// The sampled histogram counts this many evenly spread cache lines of a span.
const SAMPLED_LINES: usize = 64;
const LINE_LEN: usize = 64;
/// The `slack` of [`is_uniform`] for the sampled histogram, and for that of the whole span.
const SAMPLED_SLACK: u64 = 70;
const FULL_COUNT_SLACK: u64 = 10;

/// With [`NoiseTest::Sampled`], one span of noise in this many is coded as a trial.
const SPANS_PER_TRIAL: usize = 16;
/// The noise is stored unless the trial saves one byte in this many.
const MIN_GAIN_DIVISOR: usize = 150;

pub(super) struct Noise;

impl ContentKind for Noise {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        let block = context.block;
        let test = context.level.settings().noise;
        // Samples that wander over all values are uniform too, but they have a period.
        let is_candidate =
            |span| has_uniform_bytes(block, span, test) && find_period(block, span, context.cpu).is_none();
        let candidates: Vec<bool> = spans.iter().map(is_candidate).collect();
        let candidate_count = candidates.iter().filter(|&&is_candidate| is_candidate).count();
        let is_too_rare = test == NoiseTest::Sampled && candidate_count < spans.len() / MIN_NOISE_DIVISOR;
        if candidate_count == 0 || is_too_rare {
            return;
        }
        let counts = context.cpu.run(
            #[inline(always)]
            || count_anchors(block, spans),
        );
        let is_noise = |&index: &usize| candidates[index] && counts[index].is_like_noise(spans[index].range.len());
        let noise: Vec<usize> = (0..spans.len()).filter(is_noise).collect();
        if test == NoiseTest::Sampled
            && context.level.may_use(Release::V1_1)
            && shrinks_in_trial(spans, &noise, context)
        {
            return;
        }
        for index in noise {
            // A chain with no stages stores its input.
            spans[index].chain = Some(Chain::default());
        }
    }

    fn memory(&self, _level: Level, block_len: usize) -> KindMemory {
        KindMemory { temporary: slot_count(block_len) * size_of::<AnchorSlot>(), ..KindMemory::default() }
    }
}

/// Whether the level's general chain gains enough on some of the spans with these `indices`. Archives of
/// compressed members, such as zips and PDFs, have short repeats in their headers that no histogram shows.
fn shrinks_in_trial(spans: &[Span], indices: &[usize], context: &mut BlockContext) -> bool {
    let mut len = 0;
    let mut coded_len = 0;
    for &index in indices.iter().skip(SPANS_PER_TRIAL / 2).step_by(SPANS_PER_TRIAL) {
        let bytes = &context.block[spans[index].range.clone()];
        len += bytes.len();
        coded_len += (context.coded_len)(context.level.general_chain(), bytes);
    }
    coded_len < len - len / MIN_GAIN_DIVISOR
}

/// Whether all byte values are about equally common in `span`. The cheapest test comes first.
fn has_uniform_bytes(block: &[u8], span: &Span, test: NoiseTest) -> bool {
    let Some(probes) = span.probes() else { return false };
    // Most data already fails on the top bits of one probe.
    let top_bits = block[probes[0]..][..PROBE_LEN].iter().map(|&byte| u16::from(byte >> 7)).sum::<u16>();
    if usize::from(top_bits).abs_diff(PROBE_LEN / 2) > TOP_BIT_TOLERANCE {
        return false;
    }
    let bytes = &block[span.range.clone()];
    let mut sample = [[0; LINE_LEN]; SAMPLED_LINES];
    for (line, share) in sample.iter_mut().zip(bytes.chunks(bytes.len() / SAMPLED_LINES)) {
        line.copy_from_slice(&share[..LINE_LEN]);
    }
    if !is_uniform(&histogram::count(sample.as_flattened()), SAMPLED_SLACK) {
        return false;
    }
    test == NoiseTest::Sampled || is_uniform(&histogram::count(bytes), FULL_COUNT_SLACK)
}

/// Whether the chi-squared of `counts` is what chance gives, plus at most `slack` for each thousand
/// bytes. An order-0 coder gains about 0.01% for each unit of `slack`.
fn is_uniform(counts: &Histogram, slack: u64) -> bool {
    /// The mean and the standard deviation of chi-squared with 255 degrees of freedom.
    const MEAN: u64 = 255;
    const DEVIATION: u64 = 23;
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let squares: u64 = counts.iter().map(|&count| u64::from(count).pow(2)).sum();
    let chi_squared = 256 * squares / total - total;
    chi_squared <= MEAN + MAX_DEVIATIONS as u64 * DEVIATION + total * slack / 1000
}

/// The anchors of one span.
#[derive(Clone, Copy, Default)]
struct AnchorCounts {
    anchors: usize,
    /// How often one of them was also seen at another place in the block.
    repeats: u32,
}

impl AnchorCounts {
    /// Ramps and short cycles have uniform bytes too, but they have too few anchors or too many.
    fn is_like_noise(self, span_len: usize) -> bool {
        let expected = span_len / ANCHOR_SPACING;
        let is_plausible = self.anchors > 0 && self.anchors.abs_diff(expected) <= MAX_DEVIATIONS * expected.isqrt();
        is_plausible && self.repeats < MIN_REPEATS
    }
}

/// The last anchor that fell on one slot of the hash table.
#[derive(Clone, Copy, Default)]
struct AnchorSlot {
    /// The hash of the eight bytes at the anchor. It is odd, so an empty slot matches nothing.
    hash: u32,
    span_index: u32,
}

fn slot_count(block_len: usize) -> usize {
    (block_len / ANCHOR_SPACING).next_power_of_two()
}

/// Counts the anchors of each span. A repeat counts for the spans of both copies.
#[inline(always)]
fn count_anchors(block: &[u8], spans: &[Span]) -> Vec<AnchorCounts> {
    let mut counts = vec![AnchorCounts::default(); spans.len()];
    let mut slots = vec![AnchorSlot::default(); slot_count(block.len())];
    let mask = slots.len() - 1;
    for (index, span) in spans.iter().enumerate() {
        let bytes = &block[span.range.clone()];
        for anchor in matching_positions(bytes, |[byte, next]| byte ^ next == ANCHOR_XOR) {
            let hash = (fibonacci_hash(load_padded(bytes, anchor)) >> 32) as u32 | 1;
            let slot = &mut slots[(hash >> 8) as usize & mask];
            let previous = std::mem::replace(slot, AnchorSlot { hash, span_index: index as u32 });
            counts[index].anchors += 1;
            if previous.hash == hash {
                counts[index].repeats += 1;
                counts[previous.span_index as usize].repeats += 1;
            }
        }
    }
    counts
}
