//! Numbers the values that a picture uses from 0, without the gaps that stretching it has left.

use super::super::samples::Samples;
use crate::codec::DecodeError;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::mixing::Counter;

/// Gaps may be chance unless each value in use has this many samples on average.
const LEAST_SAMPLES_PER_LEVEL: usize = 16;
/// Packing pays if a gap follows one value in this many.
const MOST_LEVELS_PER_GAP: usize = 8;

pub(super) struct Levels {
    half_range: i32,
    /// The values in use, rising; empty if all count as used.
    values: Vec<i32>,
    /// The place in `values` of each value, from the lowest possible.
    places: Vec<i32>,
}

impl Levels {
    pub(super) const MEMORY: usize = 1 << 20;

    pub(super) fn code(samples: &Samples, coder: &mut Coder) -> Result<Self, DecodeError> {
        let half_range = samples.half_range();
        let mut used = vec![false; 2 * half_range as usize];
        let mut levels = Self { half_range, values: Vec::new(), places: Vec::new() };
        if coder.raw((samples.is_source() && find_gaps(samples, &mut used)).into(), 1) == 0 {
            return Ok(levels);
        }
        // The context tells whether this gap is so far shorter than the last, as long, or longer.
        let (mut counters, mut gap, mut last_gap) = ([Counter::EVEN; 3], 0, 0);
        for (value, is_used) in (-half_range..).zip(used) {
            let counter = &mut counters[(1 + gap.cmp(&last_gap) as i32) as usize];
            let is_used = coder.counted_bit(is_used, counter, 1023);
            levels.places.push(levels.values.len() as i32);
            (gap, last_gap) = if is_used { (0, gap) } else { (gap + 1, last_gap) };
            levels.values.extend(is_used.then_some(value));
        }
        if levels.values.is_empty() { Err(DecodeError::Invalid("set of values")) } else { Ok(levels) }
    }

    pub(super) fn highest(&self) -> i32 {
        if self.values.is_empty() { 2 * self.half_range - 1 } else { self.values.len() as i32 - 1 }
    }

    pub(super) fn load(&self, samples: &Samples, channel: usize, row: usize, line: &mut [i32]) {
        if samples.is_source() {
            samples.load(channel, row, line);
            line.iter_mut().for_each(|value| *value += self.half_range);
            if !self.values.is_empty() {
                line.iter_mut().for_each(|value| *value = self.places[*value as usize]);
            }
        }
    }

    /// `line` holds numbers up to [`Self::highest`], and is spoiled.
    pub(super) fn store(&self, samples: &mut Samples, channel: usize, row: usize, line: &mut [i32]) {
        match &self.values[..] {
            _ if samples.is_source() => return,
            [] => line.iter_mut().for_each(|value| *value -= self.half_range),
            values => line.iter_mut().for_each(|value| *value = values[*value as usize]),
        }
        samples.store(channel, row, line);
    }
}

/// Marks the values in use, and tells whether the gaps between them are worth closing.
fn find_gaps(samples: &Samples, used: &mut [bool]) -> bool {
    let (mut line, half_range) = (vec![0; samples.geometry.width], samples.half_range());
    for row in 0..samples.rows {
        for channel in 0..samples.geometry.channels {
            samples.load(channel, row, &mut line);
            line.iter().for_each(|value| used[(value + half_range) as usize] = true);
        }
    }
    let levels = used.iter().filter(|&&is_used| is_used).count();
    let gaps = used.windows(2).filter(|pair| pair[0] && !pair[1]).count();
    let sample_count = samples.rows * line.len() * samples.geometry.channels;
    sample_count >= levels * LEAST_SAMPLES_PER_LEVEL && gaps * MOST_LEVELS_PER_GAP >= levels
}
