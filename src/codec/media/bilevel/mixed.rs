//! Efforts 2 and 3: templates of many sizes under the mixer.
//!
//! Each template is the pixels nearest to the one coded. Its pattern finds a slot with a counter and
//! the last pixels seen there; what such a history tends to mean is learned across all slots.

use super::super::model::mix_and_code;
use super::scan::{ABOVE, FLAGS, PixelModel, View};
use crate::codec::DecodeError;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::hash::GOLDEN;
use crate::codec::parts::mixing::{Counter, Mixer, Simd, stretch};

const ROWS: usize = 7;
/// The window holds 16 pixels of each row, its own row lowest.
const ROW_BITS: u32 = 16;

pub(super) const FEW: [u128; 4] = [nearest(8), nearest(14), nearest(24), nearest(40)];
pub(super) const MANY: [u128; 8] =
    [nearest(6), nearest(10), nearest(14), nearest(18), nearest(24), nearest(34), nearest(48), nearest(74)];

/// A history is a 1 followed by up to this many pixels.
const HISTORY_BITS: u32 = 8;
const HISTORIES: usize = 2 << HISTORY_BITS;
const MOST_SLOT_BITS: u32 = 21;
const NEAR_PATTERNS: usize = 64;

const FLAG_MEMORY: u32 = 127;
const SLOT_MEMORY: u32 = 255;
const MIXER_RATE: i32 = 200;

/// The mask of the `count` nearest pixels in the window.
const fn nearest(count: u32) -> u128 {
    let (mut mask, mut distance) = (0u128, 1);
    while mask.count_ones() < count {
        let mut bit = 0;
        while bit < u128::BITS {
            let (up, place) = (bit / ROW_BITS, bit % ROW_BITS);
            let aside = if up == 0 { place + 1 } else { place.abs_diff(ABOVE) };
            if up * up + aside * aside == distance && mask.count_ones() < count {
                mask |= 1 << bit;
            }
            bit += 1;
        }
        distance += 1;
    }
    mask
}

#[derive(Clone, Copy)]
struct Slot {
    counter: Counter,
    check: u16,
    history: u16,
}

impl Slot {
    const NEW: Self = Self { counter: Counter::EVEN, check: 0, history: 1 };
}

/// `INPUTS` is twice `TEMPLATES`.
pub(super) struct Mixed<'a, 'b, S, const TEMPLATES: usize, const INPUTS: usize> {
    coder: &'a mut Coder<'b>,
    simd: S,
    templates: [u128; TEMPLATES],
    flags: [Counter; FLAGS],
    slots: Vec<Slot>,
    meanings: Vec<[Counter; HISTORIES]>,
    /// Chosen by how many templates have been seen before, and by the nearest pixels.
    mixers: [Mixer<INPUTS>; 2],
}

fn slot_count(len: usize) -> usize {
    1 << (len.max(64).ilog2() + 4).min(MOST_SLOT_BITS)
}

pub(super) fn memory(len: usize) -> usize {
    slot_count(len) * size_of::<Slot>() + (1 << 16)
}

impl<'a, 'b, S: Simd, const TEMPLATES: usize, const INPUTS: usize> Mixed<'a, 'b, S, TEMPLATES, INPUTS> {
    pub(super) fn new(coder: &'a mut Coder<'b>, simd: S, templates: [u128; TEMPLATES], len: usize) -> Self {
        Self {
            coder,
            simd,
            templates,
            flags: [Counter::EVEN; FLAGS],
            slots: vec![Slot::NEW; slot_count(len)],
            meanings: vec![[Counter::EVEN; HISTORIES]; TEMPLATES],
            mixers: [TEMPLATES + 1, NEAR_PATTERNS].map(|sets| Mixer::new(sets, [(1 << 16) / INPUTS as i32; INPUTS])),
        }
    }
}

impl<S: Simd, const TEMPLATES: usize, const INPUTS: usize> PixelModel<ROWS> for Mixed<'_, '_, S, TEMPLATES, INPUTS> {
    #[inline(always)]
    fn flag(&mut self, context: usize, flag: bool) -> bool {
        self.coder.counted_bit(flag, &mut self.flags[context], FLAG_MEMORY)
    }

    #[inline(always)]
    fn pixel(&mut self, view: View<ROWS>, is_set: bool) -> bool {
        let rows = view.above.iter().rev().chain([&view.before]);
        let window = rows.fold(0, |window, &row| window << ROW_BITS | u128::from(row as u16));
        let (mut places, mut inputs, mut seen) = ([0; TEMPLATES], [0; INPUTS], 0);
        for at in 0..TEMPLATES {
            let pattern = window & self.templates[at];
            let high = ((pattern >> 64) as u64 + at as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let hash = u128::from(pattern as u64 ^ high) * u128::from(GOLDEN);
            let hash = (hash >> 64) as u64 ^ hash as u64;
            places[at] = (hash >> 32) as usize & (self.slots.len() - 1);
            let slot = &mut self.slots[places[at]];
            if slot.check != hash as u16 {
                *slot = Slot { check: hash as u16, ..Slot::NEW };
            }
            seen += usize::from(slot.history > 1);
            inputs[at] = stretch(slot.counter.probability());
            inputs[TEMPLATES + at] = stretch(self.meanings[at][usize::from(slot.history) % HISTORIES].probability());
        }
        let near = view.before & 3 | (view.above[0] >> (ABOVE - 1) & 7) << 2 | (view.above[1] >> ABOVE & 1) << 5;
        let sets = [seen, near as usize];
        let is_set = mix_and_code(self.simd, self.coder, &mut self.mixers, sets, &inputs, MIXER_RATE, is_set);
        for (place, meanings) in places.into_iter().zip(&mut self.meanings) {
            let slot = &mut self.slots[place];
            meanings[usize::from(slot.history) % HISTORIES].update(is_set, 1023);
            slot.counter.update(is_set, SLOT_MEMORY);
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
