//! Codes a sample by asking, from the forecast outwards, "is it this value?".
//!
//! A counter for the question's rank and the forecast's scale gives a first answer. Each other
//! context learns by how much that answer's logit is off where it holds, and the mixer weighs these
//! corrections. Some contexts hold the value asked about, and so learn which colours occur at all.

use super::super::model::{
    ONE, SamplePrediction, fold_sign, fraction_class, mix_and_code, noise_bits, quarter_octaves,
};
use super::MAX_CHANNELS;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::fold::{fold, unfold};
use crate::codec::parts::hash::scramble;
use crate::codec::parts::mixing::{Counter, Mixer, Simd, squash, stretch};

/// After this many questions, the rest of the rank is an Elias gamma code.
const QUESTIONS: usize = 64;
const MOST_EXACT_SCALE: i64 = 6 * ONE;
const LEVELS: usize = 40;
const FRACTIONS: usize = 4;

/// Contexts whose corrections are by the question's rank, then those by the value asked about.
const RANK_CONTEXTS: usize = 4;
const CONTEXTS: usize = 14;
const INPUTS: usize = CONTEXTS + 2;

/// How firmly a correction of each kind starts at zero, and how firm it can get.
const PRIOR_EVIDENCE: [i32; 2] = [1024, 192];
const MOST_EVIDENCE: i32 = 16_000;

const MIXER_RANKS: usize = 16;
const MIXER_RATE: i32 = 800;
const MOST_SLOT_BITS: u32 = 18;

/// What is known about a sample besides its forecast.
pub(super) struct Hints {
    pub(super) channel: usize,
    pub(super) situation: usize,
    /// Other predictions, less the forecast's mean.
    pub(super) means: [i64; 4],
    /// The samples that this pixel has so far, and what the colour transform takes off this one.
    pub(super) known: [i32; MAX_CHANNELS],
    pub(super) offset: i32,
    /// West, north, north-west and north-east, after that transform.
    pub(super) nearest: [i32; 4],
}

/// Where the tables keep what they know about one question.
struct Question {
    counter: usize,
    /// The rank and the value, to be added to the keys.
    places: [usize; 2],
    /// The weights in each mixer.
    sets: [usize; 2],
}

/// A shift of the logit, moved by Newton's method.
#[derive(Clone, Copy, Default)]
struct Correction {
    /// With four more fraction bits than a logit.
    shift: i16,
    /// The sum of p(1 - p) so far, in units of 2^-8.
    evidence: u16,
}

impl Correction {
    #[inline(always)]
    fn logit(self) -> i32 {
        i32::from(self.shift >> 4)
    }

    #[inline(always)]
    fn update(&mut self, first_logit: i32, bit: bool, prior: i32) {
        let probability = squash(first_logit + self.logit()) as i32;
        let evidence =
            (i32::from(self.evidence) + (((probability >> 4) * ((65536 - probability) >> 4)) >> 16)).min(MOST_EVIDENCE);
        let step = (((i32::from(bit) << 16) - probability) << 4) / (evidence + prior);
        *self = Self { shift: self.shift.saturating_add(step as i16), evidence: evidence as u16 };
    }
}

pub(super) struct MixedCoder {
    counters: Vec<Counter>,
    corrections: Vec<Correction>,
    slot_bits: u32,
    mixers: [Mixer<INPUTS>; 2],
}

impl MixedCoder {
    pub(super) fn memory(len: usize) -> usize {
        ((CONTEXTS * size_of::<Correction>()) << Self::slot_bits(len)) + (1 << 19)
    }

    fn slot_bits(samples: usize) -> u32 {
        (samples.max(1).ilog2() + 2).clamp(10, MOST_SLOT_BITS)
    }

    pub(super) fn new(samples: usize) -> Self {
        let slot_bits = Self::slot_bits(samples);
        let mut weights = [1 << 14; INPUTS];
        weights[CONTEXTS..].copy_from_slice(&[1 << 16, 0]);
        Self {
            counters: vec![Counter::new(1 << 14, 1); MAX_CHANNELS * LEVELS * FRACTIONS * QUESTIONS],
            corrections: vec![Correction::default(); CONTEXTS << slot_bits],
            slot_bits,
            mixers: [MIXER_RANKS, LEVELS].map(|sets| Mixer::new(MAX_CHANNELS * sets, weights)),
        }
    }

    /// Codes `sample`, from 0 to `highest`.
    #[inline(always)]
    pub(super) fn code<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut Coder,
        prediction: SamplePrediction,
        hints: &Hints,
        highest: i32,
        sample: i32,
    ) -> i32 {
        let (centre, fraction) = prediction.centre();
        let sign = fold_sign(fraction);
        let level = quarter_octaves(prediction.scale);
        // Asking about each value finds which ones occur, but takes too many questions in noise.
        let is_exact = highest <= 0xff && prediction.scale < MOST_EXACT_SCALE;
        let low_bits = if is_exact { 0 } else { noise_bits(level) };
        let level = level.min(LEVELS - 4 + level % 4);
        let keys = self.keys(hints, prediction.scale, level, -i64::from(sign));
        let fraction_class = if level < 24 { fraction_class(fraction) } else { 0 };
        let counters = ((hints.channel * LEVELS + level) * FRACTIONS + fraction_class) * QUESTIONS;

        // A question covers 2^low_bits values, centred on the one that it names.
        let half_step = 1 << low_bits >> 1;
        let distance = (sample - centre) * sign + half_step;
        let true_rank = fold(distance >> low_bits);
        let mut rank = 0;
        while rank < QUESTIONS {
            let value = centre + (unfold(rank as u32) << low_bits) * sign;
            if (-half_step..=highest + half_step).contains(&value) {
                let sets = [hints.channel * MIXER_RANKS + rank.min(MIXER_RANKS - 1), hints.channel * LEVELS + level];
                let places = [rank, (value >> low_bits) as usize];
                let question = Question { counter: counters + rank, places, sets };
                if self.ask(simd, coder, &keys, question, rank == true_rank as usize) {
                    break;
                }
            }
            rank += 1;
        }
        let mut rank = rank as u32;
        if rank == QUESTIONS as u32 {
            let rest = true_rank.saturating_sub(rank) + 1;
            let bits = coder.raw(rest.ilog2(), 5).min(20);
            rank += (1 << bits | coder.raw(rest, bits)) - 1;
        }
        let distance = unfold(rank) << low_bits | coder.raw(distance as u32, low_bits) as i32;
        centre.wrapping_add(distance.wrapping_sub(half_step).wrapping_mul(sign))
    }

    /// Where each context's corrections begin.
    #[inline(always)]
    fn keys(&self, hints: &Hints, scale: i64, level: usize, sign: i64) -> [usize; CONTEXTS] {
        let Hints { channel, situation, means, known, offset, nearest } = *hints;
        let (half_level, octave) = (level as i64 / 2, level as i64 / 4);
        let inverse = (1 << 24) / (scale + ONE / 4);
        let lean = |mean: i64, steps: i64| ((mean * sign * steps * inverse) >> 24).clamp(-6, 5);
        let ([west, north, corner, east], [green, red, ..]) = (nearest.map(i64::from), known.map(i64::from));
        let disagreement = (means[0] - means[1]).abs() + (means[1] - means[2]).abs();
        let rank_contexts: [[i64; 3]; RANK_CONTEXTS] = [
            [half_level, situation as i64, 0],
            [half_level, lean(means[0], 8), 0],
            [half_level, lean(means[3], 2), 0],
            [half_level, quarter_octaves(disagreement + 4) as i64 / 2, 0],
        ];
        // Keys less the offset make a context see the value as the colour transform leaves it.
        let value_contexts: [([i64; 3], i32); CONTEXTS - RANK_CONTEXTS] = [
            ([0, 0, 0], 0),
            ([green, 0, 0], 0),
            ([green, red, 0], 0),
            ([red - green, 0, 0], offset),
            ([west, north, 0], offset),
            ([west, north, corner << 20 ^ east], offset),
            ([0, 0, octave], offset + nearest[0]),
            ([0, 0, octave], offset + nearest[1]),
            ([north - west, corner - west, 0], offset + nearest[0]),
            ([west + i64::from(offset), north - west, green], 0),
        ];
        let key = |parts: [i64; 3]| {
            let mix = |hash: u64, &part: &i64| scramble(hash.rotate_left(29) ^ part as u64);
            (parts.iter().fold(channel as u64 + 1, mix) >> 40) as usize
        };
        std::array::from_fn(|at| match at.checked_sub(RANK_CONTEXTS) {
            None => key(rank_contexts[at]),
            Some(at) => key(value_contexts[at].0).wrapping_sub(value_contexts[at].1 as usize),
        })
    }

    #[inline(always)]
    fn ask<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut Coder,
        keys: &[usize; CONTEXTS],
        question: Question,
        answer: bool,
    ) -> bool {
        let Question { counter, places, sets } = question;
        let first = stretch(self.counters[counter].probability());
        let (mut slots, mut inputs) = ([0; CONTEXTS], [0; INPUTS]);
        for context in 0..CONTEXTS {
            let slot = keys[context].wrapping_add(places[usize::from(context >= RANK_CONTEXTS)]);
            slots[context] = context << self.slot_bits | slot & ((1 << self.slot_bits) - 1);
            inputs[context] = self.corrections[slots[context]].logit();
        }
        inputs[CONTEXTS..].copy_from_slice(&[first, 64]);
        let answer = mix_and_code(simd, coder, &mut self.mixers, sets, &inputs, MIXER_RATE, answer);
        self.counters[counter].update(answer, 1023);
        for (context, slot) in slots.into_iter().enumerate() {
            self.corrections[slot].update(first, answer, PRIOR_EVIDENCE[usize::from(context >= RANK_CONTEXTS)]);
        }
        answer
    }
}
