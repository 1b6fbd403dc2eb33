//! Gives each of SPIHT's decisions a probability, and codes it with the range coder.
//!
//! The paper's arithmetic coder takes its contexts from the 2 by 2 group of a pixel. This one looks at what is known
//! of all eight neighbours, and at the same place in the channel before. Each context has one adaptive counter.

use super::passes::{DecisionCoder, Question, SetKind};
use super::trees::Pyramid;
use crate::codec::DecodeError;
use crate::codec::media::model::{bit_len, quarter_octaves};
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::mixing::Counter;

/// Each coefficient has the magnitude around it in the channel before, and how far its set has been split.
pub(super) const BYTES_PER_VALUE: usize = size_of::<u32>() + 1;

/// A context is a kind of question, and two numbers below these.
const KINDS: usize = REFINEMENT_KINDS + 3;
const FIRST_VALUES: usize = 32;
const SECOND_VALUES: usize = 16;
pub(super) const TABLES_LEN: usize = KINDS * FIRST_VALUES * SECOND_VALUES * size_of::<Counter>();

/// A counter settles to a rate of one in this many.
const COUNT_LIMIT: u32 = 500;

/// The lowest planes have contexts of their own, since less is unknown about the neighbours there.
const PLANE_CLASSES: usize = 3;
/// Each question has its kinds from here on.
const CHILD_KINDS: usize = PLANE_CLASSES;
const SET_KINDS: usize = CHILD_KINDS + 6 * PLANE_CLASSES;
const SIGN_KINDS: usize = SET_KINDS + 12;
const REFINEMENT_KINDS: usize = SIGN_KINDS + 6;

pub(super) struct DecisionModel<'a, 'b> {
    coder: &'a mut RangeCoder<'b>,
    width: usize,
    channel_before: Option<&'a Pyramid>,
    pyramid: &'a Pyramid,
    /// The weighted magnitudes at and around each coefficient in the channel before. Without one, this is empty.
    magnitudes_before: Vec<u32>,
    /// This is 1 where a node's descendants have been found significant, and 2 once its grandchildren have.
    splits: Vec<u8>,
    counters: Vec<[[Counter; SECOND_VALUES]; FIRST_VALUES]>,
}

impl<'a, 'b> DecisionModel<'a, 'b> {
    pub(super) fn new(
        coder: &'a mut RangeCoder<'b>,
        pyramid: &'a Pyramid,
        channel_before: Option<&'a Pyramid>,
    ) -> Self {
        let width = pyramid.plane.width;
        let before = channel_before.map_or(&[][..], |before| &before.plane.values);
        let magnitude = |index: usize| magnitude_around(before, index, width) / 2 + 6 * before[index].unsigned_abs();
        Self {
            coder,
            width,
            channel_before,
            pyramid,
            magnitudes_before: (0..before.len()).map(magnitude).collect(),
            splits: vec![0; pyramid.plane.values.len()],
            counters: vec![[[Counter::EVEN; SECOND_VALUES]; FIRST_VALUES]; KINDS],
        }
    }

    /// Returns the kind of question and the two numbers that make up its context.
    #[inline(always)]
    fn context(&self, question: Question, index: usize, plane: u32, known: &[i32]) -> (usize, usize, usize) {
        let plane_class = (plane as usize).min(PLANE_CLASSES - 1);
        let around = || half_octaves(magnitude_around(known, index, self.width) >> plane);
        let before = || bit_len((self.magnitudes_before.get(index).unwrap_or(&0) >> plane >> 1).into()) as usize;
        match question {
            Question::ListedPixel => (plane_class, around(), before()),
            Question::Child { untested, has_significant_sibling, is_leaf } => {
                // The fewer are left in a set that has to hold a significant one, the likelier each is.
                let odds = match (has_significant_sibling, is_leaf) {
                    (true, _) => 0,
                    (false, false) => 1,
                    (false, true) => 2 + untested.min(3),
                };
                (CHILD_KINDS + odds * PLANE_CLASSES + plane_class, around(), before())
            }
            Question::Set { kind, generations, is_new } => {
                let least = if kind == SetKind::Descendants { 1 } else { 2 };
                let split_count: u8 = neighbours(&self.splits, index, self.width)
                    .as_flattened()
                    .iter()
                    .map(|&split| u8::from(split >= least))
                    .sum();
                let own = (magnitude_around(known, index, self.width) + 4 * known[index].unsigned_abs()) >> plane;
                let bits_before = self.channel_before.map_or(0, |before| before.descendant_bits(index));
                let lead_before = (bits_before + 1).saturating_sub(plane).min(3) as usize;
                let class = 6 * usize::from(least - 1) + 2 * (generations.min(3) - 1) + usize::from(is_new);
                (SET_KINDS + class, 4 * usize::from(split_count).min(7) + lead_before, bit_len(own.into()) as usize)
            }
            Question::Sign => {
                let [above, beside, below] = neighbours(known, index, self.width);
                let sign = |sum: i32| (sum.signum() + 1) as usize;
                let diagonal = above[0] + below[2] - above[2] - below[0];
                let near = 9 * sign(diagonal) + 3 * sign(beside[0] + beside[2]) + sign(above[1] + below[1]);
                let before = self.channel_before.map_or(0, |before| before.plane.values[index]);
                let size = bit_len(((2 * before.unsigned_abs()) >> plane).into()).min(3) as i32;
                (SIGN_KINDS + self.pyramid.band_class(index), near, (3 + size * before.signum()) as usize)
            }
            Question::Refinement => {
                let own = bit_len((known[index].unsigned_abs() >> plane >> 2).into()) as usize;
                if own >= 2 { (REFINEMENT_KINDS + 2, 0, 0) } else { (REFINEMENT_KINDS + own, around(), before()) }
            }
        }
    }
}

impl DecisionCoder for DecisionModel<'_, '_> {
    #[inline(always)]
    fn code(&mut self, question: Question, index: usize, plane: u32, known: &[i32], answer: bool) -> bool {
        let (kind, first, second) = self.context(question, index, plane, known);
        let counter = &mut self.counters[kind][first.min(FIRST_VALUES - 1)][second.min(SECOND_VALUES - 1)];
        let answer = self.coder.counted_bit(answer, counter, COUNT_LIMIT);
        if matches!(question, Question::Set { .. }) {
            self.splits[index] += u8::from(answer);
        }
        answer
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        self.coder.check()
    }
}

/// Returns the 3 by 3 values around `index`. A row that is not wholly in the plane is zeros. Edges of bands and rows
/// are ignored, since a wrong neighbour only makes a context a little less sharp.
#[inline(always)]
fn neighbours<T: Copy + Default>(values: &[T], index: usize, width: usize) -> [[T; 3]; 3] {
    let row = |middle: usize| {
        let row = values.get(middle.wrapping_sub(1)..).and_then(<[T]>::first_chunk);
        row.copied().unwrap_or([T::default(); 3])
    };
    [row(index.wrapping_sub(width)), row(index), row(index + width)]
}

/// Adds up the magnitudes of the eight neighbours. Those that share a side count twice.
#[inline(always)]
fn magnitude_around(values: &[i32], index: usize, width: usize) -> u32 {
    let [above, beside, below] = neighbours(values, index, width);
    let sides = above[1].abs() + beside[0].abs() + beside[2].abs() + below[1].abs();
    let corners = above[0].abs() + above[2].abs() + below[0].abs() + below[2].abs();
    (2 * sides + corners) as u32
}

/// Returns about `2 * log2(1 + value)`.
#[inline(always)]
fn half_octaves(value: u32) -> usize {
    quarter_octaves(i64::from(value) + 1) / 2
}
