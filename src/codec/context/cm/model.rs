//! Walks over a block byte by byte, and holds the state that all its segments share.
//!
//! For each byte, the first match model is asked first. If its match is long, and such matches have nearly
//! always been right, a single flag says whether the byte is the predicted one. This shortcut skips the
//! contexts and the mixers. Any other byte is coded in full by its group's model, in `predictor`.

use super::contexts::{self, RecentBytes, SamplePredictor, hash};
use super::history::hash_to_index;
use super::matcher::{MOST_MATCHERS, MatchModel, MatchPrediction};
use super::model_size::ModelSize;
use super::predictor::{ByteContext, ContextTables, GroupModel};
use super::segmentation::{BlockSegment, MAX_GROUPS, SegmentKind, Segmentation, phase};
use crate::codec::DecodeError;
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::mixing::Counter;
use crate::codec::parts::simd::{Simd, with_simd};

/// This many counters, selected by a hash, learn how often a long match is right.
const SHORTCUT_CONTEXTS: usize = 1 << 14;
/// Their adaptation rate stops falling after this many bits.
const SHORTCUT_COUNT_LIMIT: u32 = 1023;

/// Returns the most bytes that the model allocates for a block of `len` bytes.
pub(super) fn memory<M: ModelSize>(len: usize) -> usize {
    let fixed = SHORTCUT_CONTEXTS * size_of::<Counter>() + RecentBytes::MEMORY + MAX_GROUPS * GroupModel::<M>::MEMORY;
    fixed + ContextTables::memory::<M>(len) + M::MATCHES * MatchModel::memory(len)
}

/// Codes each group's trees, which an encoder builds from `counts`, and then all of `data`; see [`RangeCoder`].
pub(super) fn code<M: ModelSize>(
    cpu: Cpu,
    segmentation: &Segmentation,
    counts: &[[Histogram; 2]],
    data: &mut [u8],
    coder: &mut RangeCoder,
) -> Result<(), DecodeError> {
    let mut groups = Vec::with_capacity(segmentation.kinds.len());
    for (&kind, counts) in segmentation.kinds.iter().zip(counts) {
        groups.push(GroupModel::<M>::new(kind, counts, coder));
    }
    let mut model = BlockModel {
        tables: ContextTables::new::<M>(data.len()),
        matchers: std::array::from_fn(|lane| {
            M::KEY_LENS.get(lane).map_or_else(MatchModel::default, |&key_len| MatchModel::new(key_len, data.len()))
        }),
        shortcut_counters: vec![Counter::EVEN; SHORTCUT_CONTEXTS],
        recent: RecentBytes::new(),
        sample_predictor: SamplePredictor::default(),
    };
    for segment in &segmentation.segments {
        with_simd!(cpu, |simd| model.code_segment(simd, &mut groups[segment.group], segment, data, coder))?;
    }
    Ok(())
}

/// Holds the parts of the model that span the whole block.
struct BlockModel {
    tables: ContextTables,
    matchers: [MatchModel; MOST_MATCHERS],
    /// These learn how often a long match is right, by its state, its byte and the two bytes before.
    shortcut_counters: Vec<Counter>,
    recent: RecentBytes,
    sample_predictor: SamplePredictor,
}

impl BlockModel {
    #[inline(always)]
    fn code_segment<M: ModelSize, S: Simd>(
        &mut self,
        simd: S,
        group: &mut GroupModel<M>,
        segment: &BlockSegment,
        data: &mut [u8],
        coder: &mut RangeCoder,
    ) -> Result<(), DecodeError> {
        for at in segment.range.clone() {
            if at % CHECK_INTERVAL == 0 {
                coder.check()?;
            }
            let byte = self.code_byte(simd, group, segment, &data[..at], data[at], coder);
            data[at] = byte;
            self.recent.push(byte);
            for lane in 0..M::MATCHES {
                self.matchers[lane].advance(&data[..=at], &self.recent);
            }
        }
        Ok(())
    }

    /// Codes the `byte` after `past`, by the shortcut if a match is reliable enough, or else in full.
    #[inline(always)]
    fn code_byte<M: ModelSize, S: Simd>(
        &mut self,
        simd: S,
        group: &mut GroupModel<M>,
        segment: &BlockSegment,
        past: &[u8],
        byte: u8,
        coder: &mut RangeCoder,
    ) -> u8 {
        let mut predictions = [MatchPrediction::default(); MOST_MATCHERS];
        for (prediction, matcher) in predictions.iter_mut().zip(&self.matchers).take(M::MATCHES) {
            *prediction = matcher.prediction();
        }
        let MatchPrediction { byte: expected, state } = predictions[0];
        // Dividing the state by 8 drops its misses, and keeps its length in whole octaves.
        let shortcut_context = (self.matchers[0].len() >= M::SHORTCUT_LEN).then(|| {
            hash_to_index(hash(self.recent.order(2) << 8 | u64::from(expected), state as u64 / 8), SHORTCUT_CONTEXTS)
        });
        let probability = shortcut_context.map_or(0, |context| self.shortcut_counters[context].probability());
        let tries_shortcut = probability >= M::SHORTCUT_PROBABILITY;
        let shortcut_hit = if tries_shortcut { coder.bit(byte == expected, probability) } else { false };
        let byte = if shortcut_hit {
            expected
        } else {
            if tries_shortcut {
                predictions[0].mark_wrong();
            }
            let phase = phase(group.kind, segment.format, past.len());
            let matched = u64::from(predictions[M::MATCHES - 1].byte);
            let mut contexts = match group.kind {
                SegmentKind::Text => contexts::text(&self.recent, past, matched),
                SegmentKind::Binary => contexts::binary(&self.recent, past, matched),
                SegmentKind::Records => contexts::records(&self.recent, past, segment.format.stride),
                SegmentKind::Samples => self.sample_predictor.contexts(past, segment.format),
            };
            contexts.hash_all(2 * segment.group + phase);
            let byte_context = ByteContext { contexts, phase, predictions, sample_predictor: &self.sample_predictor };
            group.code_byte(simd, &mut self.tables, &byte_context, byte, coder)
        };
        if let Some(context) = shortcut_context {
            self.shortcut_counters[context].update(byte == expected, SHORTCUT_COUNT_LIMIT);
        }
        byte
    }
}
