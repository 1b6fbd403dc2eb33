//! Implements efforts 2 and 3, which predict each pixel by context mixing over templates of several sizes.
//!
//! A template is a number of the nearest known pixels. Small ones learn quickly, and large ones recognise repeated
//! shapes such as letters. Each template's pattern is hashed to a slot in one shared table. The slot holds a counter
//! and the history of the last pixels seen after that pattern. A second counter, chosen by the history, learns what
//! such a history predicts across all slots, like PAQ's indirect contexts. Both counters are inputs of the mixers.
//!
//! The template sizes, counter limits and mixer rate are empirical (see the `media` module).

use super::super::model::mix_and_code;
use super::scan::{ABOVE, FLAG_CONTEXTS, PixelModel, PixelWindow};
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::hash::GOLDEN_RATIO;
use crate::codec::parts::mixing::{Counter, Mixer, stretch};
use crate::codec::parts::simd::Simd;

const ROWS: usize = 7;
/// A 128-bit window holds this many pixels of each row, with the current row in the lowest bits.
const ROW_BITS: u32 = 16;

/// These are the masks of effort 2's templates.
pub(super) const FEW_TEMPLATES: [u128; 4] =
    [nearest_pixels(8), nearest_pixels(14), nearest_pixels(24), nearest_pixels(40)];
/// These are the masks of effort 3's templates.
pub(super) const MANY_TEMPLATES: [u128; 8] = [
    nearest_pixels(6),
    nearest_pixels(10),
    nearest_pixels(14),
    nearest_pixels(18),
    nearest_pixels(24),
    nearest_pixels(34),
    nearest_pixels(48),
    nearest_pixels(74),
];

/// A history is a 1 followed by up to this many pixels.
const HISTORY_BITS: u32 = 8;
const HISTORIES: usize = 2 << HISTORY_BITS;
const MAX_SLOT_BITS: u32 = 21;
/// The six nearest pixels choose the second mixer's weight set.
const NEAR_PATTERNS: usize = 64;
/// This odd multiplier folds the high half of a pattern into the low half before hashing.
const HIGH_HALF_MULTIPLIER: u64 = 0xbf58_476d_1ce4_e5b9;
/// This much memory covers all but the slots.
const FIXED_MEMORY: usize = 1 << 16;

/// A counter averages over at most this many bits. A lower limit adapts faster.
const FLAG_COUNT_LIMIT: u32 = 127;
const SLOT_COUNT_LIMIT: u32 = 255;
const HISTORY_COUNT_LIMIT: u32 = 1023;
const MIXER_RATE: i32 = 200;

/// Returns the mask of the `count` pixels in the window that are nearest by Euclidean distance.
const fn nearest_pixels(count: u32) -> u128 {
    let mut mask = 0u128;
    let mut squared_distance = 1;
    while mask.count_ones() < count {
        let mut bit = 0;
        while bit < u128::BITS {
            let up = bit / ROW_BITS;
            let column = bit % ROW_BITS;
            let aside = if up == 0 { column + 1 } else { column.abs_diff(ABOVE) };
            if up * up + aside * aside == squared_distance && mask.count_ones() < count {
                mask |= 1 << bit;
            }
            bit += 1;
        }
        squared_distance += 1;
    }
    mask
}

/// The statistics of one pattern of one template.
#[derive(Clone, Copy)]
struct PatternSlot {
    counter: Counter,
    /// These further bits of the hash detect a collision, after which the slot starts anew.
    check: u16,
    history: u16,
}

impl PatternSlot {
    const NEW: Self = Self { counter: Counter::EVEN, check: 0, history: 1 };
}

/// The mixing model. `INPUTS` must be twice `TEMPLATES`, since each template gives two predictions.
pub(super) struct TemplateMixer<'a, 'b, S, const TEMPLATES: usize, const INPUTS: usize> {
    coder: &'a mut RangeCoder<'b>,
    simd: S,
    templates: [u128; TEMPLATES],
    flags: [Counter; FLAG_CONTEXTS],
    slots: Vec<PatternSlot>,
    /// Each template has a counter for each history.
    history_counters: Vec<[Counter; HISTORIES]>,
    /// The first selects its weights by how many patterns have occurred before, and the second by the nearest pixels.
    mixers: [Mixer<INPUTS>; 2],
}

/// Returns the table's size for a picture of `len` bytes: about two slots for each pixel, within limits.
fn slot_count(len: usize) -> usize {
    1 << (len.max(64).ilog2() + 4).min(MAX_SLOT_BITS)
}

pub(super) fn memory(len: usize) -> usize {
    slot_count(len) * size_of::<PatternSlot>() + FIXED_MEMORY
}

impl<'a, 'b, S: Simd, const TEMPLATES: usize, const INPUTS: usize> TemplateMixer<'a, 'b, S, TEMPLATES, INPUTS> {
    pub(super) fn new(coder: &'a mut RangeCoder<'b>, simd: S, templates: [u128; TEMPLATES], len: usize) -> Self {
        Self {
            coder,
            simd,
            templates,
            flags: [Counter::EVEN; FLAG_CONTEXTS],
            slots: vec![PatternSlot::NEW; slot_count(len)],
            history_counters: vec![[Counter::EVEN; HISTORIES]; TEMPLATES],
            mixers: [TEMPLATES + 1, NEAR_PATTERNS].map(|sets| Mixer::new(sets, [(1 << 16) / INPUTS as i32; INPUTS])),
        }
    }
}

impl<S: Simd, const TEMPLATES: usize, const INPUTS: usize> PixelModel<ROWS>
    for TemplateMixer<'_, '_, S, TEMPLATES, INPUTS>
{
    #[inline(always)]
    fn flag(&mut self, context: usize, flag: bool) -> bool {
        self.coder.counted_bit(flag, &mut self.flags[context], FLAG_COUNT_LIMIT)
    }

    #[inline(always)]
    fn pixel(&mut self, neighbours: PixelWindow<ROWS>, is_set: bool) -> bool {
        let rows = neighbours.above.iter().rev().chain([&neighbours.before]);
        let window = rows.fold(0, |window, &row| window << ROW_BITS | u128::from(row as u16));
        let mut slot_indices = [0; TEMPLATES];
        let mut inputs = [0; INPUTS];
        let mut seen = 0;
        for at in 0..TEMPLATES {
            let pattern = window & self.templates[at];
            let high = ((pattern >> 64) as u64 + at as u64).wrapping_mul(HIGH_HALF_MULTIPLIER);
            let hash = u128::from(pattern as u64 ^ high) * u128::from(GOLDEN_RATIO);
            let hash = (hash >> 64) as u64 ^ hash as u64;
            slot_indices[at] = (hash >> 32) as usize & (self.slots.len() - 1);
            let slot = &mut self.slots[slot_indices[at]];
            if slot.check != hash as u16 {
                *slot = PatternSlot { check: hash as u16, ..PatternSlot::NEW };
            }
            seen += usize::from(slot.history > 1);
            inputs[at] = stretch(slot.counter.probability());
            inputs[TEMPLATES + at] =
                stretch(self.history_counters[at][usize::from(slot.history) % HISTORIES].probability());
        }
        let near = neighbours.before & 3
            | (neighbours.above[0] >> (ABOVE - 1) & 7) << 2
            | (neighbours.above[1] >> ABOVE & 1) << 5;
        let sets = [seen, near as usize];
        let is_set = mix_and_code(self.simd, self.coder, &mut self.mixers, sets, &inputs, MIXER_RATE, is_set);
        for (index, history_counters) in slot_indices.into_iter().zip(&mut self.history_counters) {
            let slot = &mut self.slots[index];
            history_counters[usize::from(slot.history) % HISTORIES].update(is_set, HISTORY_COUNT_LIMIT);
            slot.counter.update(is_set, SLOT_COUNT_LIMIT);
            // A full history drops its oldest pixel and keeps its leading 1.
            let longer = slot.history << 1 | u16::from(is_set);
            slot.history =
                if longer < HISTORIES as u16 { longer } else { (longer % HISTORIES as u16) | (1 << HISTORY_BITS) };
        }
        is_set
    }

    fn check(&mut self, row: std::ops::Range<usize>) -> Result<(), DecodeError> {
        self.coder.checkpoint(row)
    }
}
