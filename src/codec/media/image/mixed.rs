//! Codes a sample at effort 3 as a series of binary decisions under context mixing.
//!
//! The possible values are ranked from the prediction outwards, and each decision says whether the sample is the next
//! of them, so the rank is coded in unary. Where the expected error is large, a decision covers a group of values,
//! and the position in the group is sent raw.
//!
//! A counter for the rank and the scale gives a first probability. Each further context learns a correction to that
//! probability's logit, and two mixers weigh the corrections. Some contexts include the value in question, and so
//! learn which colours occur at all. The corrections are in hash tables without checks, where collisions only cost
//! compression.
//!
//! The contexts, priors and rates are empirical (see the `media` module).

use super::super::model::{
    ONE, SamplePrediction, fold_sign, fraction_class, mix_and_code, noise_bits, quarter_octaves,
};
use super::MAX_CHANNELS;
use super::least_squares::CANDIDATES;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::hash::fibonacci_hash;
use crate::codec::parts::mixing::{Counter, Mixer, squash, stretch};
use crate::codec::parts::simd::Simd;
use crate::codec::parts::zigzag::{unzigzag, zigzag};

/// After this many ranks, the rest of the rank is sent raw, as a bit length and then that many bits.
const UNARY_RANKS: usize = 64;
const ESCAPE_LEN_BITS: u32 = 5;
const MAX_ESCAPE_LEN: u32 = 20;
/// Below this scale, each value of an 8-bit sample gets a decision of its own.
const MAX_EXACT_SCALE: i64 = 6 * ONE;
/// Scales have their own counters up to this many quarter octaves. Larger ones share those of the last octave.
const LEVELS: usize = 40;
/// The mean's fraction is a context, with this many classes, only for scales below `FRACTION_LEVELS`.
const FRACTIONS: usize = 4;
const FRACTION_LEVELS: usize = 24;
/// The counters average over at most this many decisions.
const COUNT_LIMIT: u32 = 1023;

/// The first contexts have a correction for each rank. The others have one for each value.
const RANK_CONTEXTS: usize = 4;
const CONTEXTS: usize = 14;
/// The mixers' inputs are the corrections, the counter's logit and a constant.
const INPUTS: usize = CONTEXTS + 2;
const BIAS_INPUT: i32 = 64;

/// A correction by rank, and one by value, start as if this much evidence had shown them to be zero.
const PRIOR_EVIDENCE: [i32; 2] = [1024, 192];
/// Evidence stops growing here, so that a correction keeps adapting.
const MAX_EVIDENCE: i32 = 16_000;

/// The first mixer has a weight set for each rank up to this many, and the second for each level of the scale.
const MIXER_RANKS: usize = 16;
const MIXER_RATE: i32 = 800;
/// Each context's table has up to four slots for a sample, within these bounds on the bits of its index.
const MIN_SLOT_BITS: u32 = 10;
const MAX_SLOT_BITS: u32 = 18;
/// This much memory covers the counters and the mixers.
const FIXED_MEMORY: usize = 1 << 19;

/// What is known about a sample besides its prediction.
pub(super) struct SampleContext {
    pub(super) channel: usize,
    pub(super) area_class: usize,
    /// These are the candidate predictions, less the final mean.
    pub(super) means: [i64; CANDIDATES],
    /// These are the pixel's samples in the channels coded so far, and zeros for the others.
    pub(super) known_samples: [i32; MAX_CHANNELS],
    /// The colour transform subtracts this from the sample.
    pub(super) offset: i32,
    /// These are west, north, north-west and north-east, after the colour transform.
    pub(super) nearest: [i32; 4],
}

/// Says which counter, corrections and mixer weights one decision uses.
struct DecisionIndices {
    counter: usize,
    /// The rank is added to the keys of the rank contexts, and the value to those of the others.
    key_offsets: [usize; 2],
    /// Each mixer uses this weight set.
    sets: [usize; 2],
}

/// A learned term that is added to a logit. Each update is a step of Newton's method on the code length.
#[derive(Clone, Copy, Default)]
struct LogitCorrection {
    /// The term has four more fraction bits than a logit.
    shift: i16,
    /// This is the second derivative, the sum of p(1 - p) so far, in units of 2^-8.
    evidence: u16,
}

impl LogitCorrection {
    #[inline(always)]
    fn logit(self) -> i32 {
        i32::from(self.shift >> 4)
    }

    #[inline(always)]
    fn update(&mut self, counter_logit: i32, bit: bool, prior: i32) {
        let probability = squash(counter_logit + self.logit()) as i32;
        let variance = ((probability >> 4) * ((65536 - probability) >> 4)) >> 16;
        let evidence = (i32::from(self.evidence) + variance).min(MAX_EVIDENCE);
        let step = (((i32::from(bit) << 16) - probability) << 4) / (evidence + prior);
        *self = Self { shift: self.shift.saturating_add(step as i16), evidence: evidence as u16 };
    }
}

/// The adaptive state of effort 3's entropy coder, for all channels.
pub(super) struct MixingCoder {
    counters: Vec<Counter>,
    /// Each context has its own table of 2^`slot_bits` entries.
    corrections: Vec<LogitCorrection>,
    slot_bits: u32,
    mixers: [Mixer<INPUTS>; 2],
}

impl MixingCoder {
    pub(super) fn memory(len: usize) -> usize {
        ((CONTEXTS * size_of::<LogitCorrection>()) << Self::slot_bits(len)) + FIXED_MEMORY
    }

    fn slot_bits(samples: usize) -> u32 {
        (samples.max(1).ilog2() + 2).clamp(MIN_SLOT_BITS, MAX_SLOT_BITS)
    }

    pub(super) fn new(samples: usize) -> Self {
        let slot_bits = Self::slot_bits(samples);
        // The mixers start with weight 1/4 for each correction, 1 for the counter and 0 for the constant.
        let mut weights = [1 << 14; INPUTS];
        weights[CONTEXTS..].copy_from_slice(&[1 << 16, 0]);
        Self {
            counters: vec![Counter::new(1 << 14, 1); MAX_CHANNELS * LEVELS * FRACTIONS * UNARY_RANKS],
            corrections: vec![LogitCorrection::default(); CONTEXTS << slot_bits],
            slot_bits,
            mixers: [MIXER_RANKS, LEVELS].map(|sets| Mixer::new(MAX_CHANNELS * sets, weights)),
        }
    }

    /// Codes `sample`, from 0 to `highest`.
    #[inline(always)]
    pub(super) fn code<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut RangeCoder,
        prediction: SamplePrediction,
        sample_context: &SampleContext,
        highest: i32,
        sample: i32,
    ) -> i32 {
        let (centre, fraction) = prediction.centre();
        let sign = fold_sign(fraction);
        let level = quarter_octaves(prediction.scale);
        // A decision for each value learns which values occur, but would take too long in noisy areas.
        let is_exact = highest <= 0xff && prediction.scale < MAX_EXACT_SCALE;
        let low_bits = if is_exact { 0 } else { noise_bits(level) };
        let level = level.min(LEVELS - 4 + level % 4);
        let keys = self.keys(sample_context, prediction.scale, level, -i64::from(sign));
        let fraction_class = if level < FRACTION_LEVELS { fraction_class(fraction) } else { 0 };
        let counters = ((sample_context.channel * LEVELS + level) * FRACTIONS + fraction_class) * UNARY_RANKS;

        // A decision covers 2^low_bits values, centred on `value`. Groups that lie out of range are skipped.
        let half_step = 1 << low_bits >> 1;
        let distance = (sample - centre) * sign + half_step;
        let true_rank = zigzag(distance >> low_bits);
        let mut rank = 0;
        while rank < UNARY_RANKS {
            let value = centre + (unzigzag(rank as u32) << low_bits) * sign;
            if (-half_step..=highest + half_step).contains(&value) {
                let sets = [
                    sample_context.channel * MIXER_RANKS + rank.min(MIXER_RANKS - 1),
                    sample_context.channel * LEVELS + level,
                ];
                let key_offsets = [rank, (value >> low_bits) as usize];
                let indices = DecisionIndices { counter: counters + rank, key_offsets, sets };
                let is_sample = self.code_decision(simd, coder, &keys, indices, rank == true_rank as usize);
                if is_sample {
                    break;
                }
            }
            rank += 1;
        }
        let mut rank = rank as u32;
        if rank == UNARY_RANKS as u32 {
            let rest = true_rank.saturating_sub(rank) + 1;
            let bits = coder.raw(rest.ilog2(), ESCAPE_LEN_BITS).min(MAX_ESCAPE_LEN);
            let rest = 1 << bits | coder.raw(rest, bits);
            rank += rest - 1;
        }
        let within_group = coder.raw(distance as u32, low_bits) as i32;
        let distance = unzigzag(rank) << low_bits | within_group;
        centre.wrapping_add(distance.wrapping_sub(half_step).wrapping_mul(sign))
    }

    /// Hashes each context to the index at which its corrections begin.
    #[inline(always)]
    fn keys(&self, sample_context: &SampleContext, scale: i64, level: usize, sign: i64) -> [usize; CONTEXTS] {
        let SampleContext { channel, area_class, means, known_samples, offset, nearest } = *sample_context;
        let half_level = level as i64 / 2;
        let octave = level as i64 / 4;
        let inverse = (1 << 24) / (scale + ONE / 4);
        // This quantises another prediction's distance from the mean, in units of the scale divided by `steps`.
        let quantised_distance = |mean: i64, steps: i64| ((mean * sign * steps * inverse) >> 24).clamp(-6, 5);
        let [west, north, north_west, north_east] = nearest.map(i64::from);
        let [green, red, ..] = known_samples.map(i64::from);
        let disagreement = (means[0] - means[1]).abs() + (means[1] - means[2]).abs();
        // Candidate 0 is the first prediction, 1 and 2 are the least-squares fits, and 3 is the median predictor.
        let rank_contexts: [[i64; 3]; RANK_CONTEXTS] = [
            [half_level, area_class as i64, 0],
            [half_level, quantised_distance(means[0], 8), 0],
            [half_level, quantised_distance(means[3], 2), 0],
            [half_level, quarter_octaves(disagreement + 4) as i64 / 2, 0],
        ];
        // The second item is subtracted from the key, so the context sees the value relative to it: after the colour
        // transform, or as a difference from a neighbour.
        let value_contexts: [([i64; 3], i32); CONTEXTS - RANK_CONTEXTS] = [
            ([0, 0, 0], 0),
            ([green, 0, 0], 0),
            ([green, red, 0], 0),
            ([red - green, 0, 0], offset),
            ([west, north, 0], offset),
            ([west, north, north_west << 20 ^ north_east], offset),
            ([0, 0, octave], offset + nearest[0]),
            ([0, 0, octave], offset + nearest[1]),
            ([north - west, north_west - west, 0], offset + nearest[0]),
            ([west + i64::from(offset), north - west, green], 0),
        ];
        let key = |parts: [i64; 3]| {
            let mix = |hash: u64, &part: &i64| fibonacci_hash(hash.rotate_left(29) ^ part as u64);
            (parts.iter().fold(channel as u64 + 1, mix) >> 40) as usize
        };
        std::array::from_fn(|at| match at.checked_sub(RANK_CONTEXTS) {
            None => key(rank_contexts[at]),
            Some(at) => key(value_contexts[at].0).wrapping_sub(value_contexts[at].1 as usize),
        })
    }

    /// Codes one decision, and updates all that predicted it.
    #[inline(always)]
    fn code_decision<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut RangeCoder,
        keys: &[usize; CONTEXTS],
        indices: DecisionIndices,
        bit: bool,
    ) -> bool {
        let DecisionIndices { counter, key_offsets, sets } = indices;
        let counter_logit = stretch(self.counters[counter].probability());
        let mut slots = [0; CONTEXTS];
        let mut inputs = [0; INPUTS];
        for context in 0..CONTEXTS {
            let slot = keys[context].wrapping_add(key_offsets[usize::from(context >= RANK_CONTEXTS)]);
            slots[context] = context << self.slot_bits | slot & ((1 << self.slot_bits) - 1);
            inputs[context] = self.corrections[slots[context]].logit();
        }
        inputs[CONTEXTS..].copy_from_slice(&[counter_logit, BIAS_INPUT]);
        let bit = mix_and_code(simd, coder, &mut self.mixers, sets, &inputs, MIXER_RATE, bit);
        self.counters[counter].update(bit, COUNT_LIMIT);
        for (context, slot) in slots.into_iter().enumerate() {
            self.corrections[slot].update(counter_logit, bit, PRIOR_EVIDENCE[usize::from(context >= RANK_CONTEXTS)]);
        }
        bit
    }
}
