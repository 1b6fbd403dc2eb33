//! Renumbers the sample values that a picture uses from 0 without gaps, which is known as histogram packing.
//!
//! A picture whose contrast or depth was stretched uses only some values, and a predictor would waste probability on
//! the others. The stream starts with a bit that says whether values are renumbered. If so, one adaptive bit for each
//! possible value says whether it occurs. One map serves all channels.

use super::super::samples::Samples;
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::mixing::Counter;

/// Gaps may be due to chance unless each value in use has this many samples on average.
const MIN_SAMPLES_PER_VALUE: usize = 16;
/// Packing pays if a gap follows one value in this many.
const MAX_VALUES_PER_GAP: usize = 8;
/// The counters for the set of values average over at most this many bits.
const COUNT_LIMIT: u32 = 1023;

/// Maps sample values to indices from 0, and back.
pub(super) struct ValueMap {
    half_range: i32,
    /// These are the values in use, in rising order. It is empty if values are not renumbered.
    values: Vec<i32>,
    /// Each possible value, from the lowest on, has its index in `values`.
    indices: Vec<i32>,
}

impl ValueMap {
    pub(super) const MEMORY: usize = 1 << 20;

    /// Finds and writes the map in an encoder, and reads it in a decoder.
    pub(super) fn code(samples: &Samples, coder: &mut RangeCoder) -> Result<Self, DecodeError> {
        let half_range = samples.half_range();
        let mut used = vec![false; 2 * half_range as usize];
        let mut map = Self { half_range, values: Vec::new(), indices: Vec::new() };
        let should_pack = samples.is_source() && find_gaps(samples, &mut used);
        let is_packed = coder.raw(should_pack.into(), 1) != 0;
        if !is_packed {
            return Ok(map);
        }
        // Stretching leaves regular gaps, so the context is whether this one is shorter than the last, equal or longer.
        let mut counters = [Counter::EVEN; 3];
        let mut gap = 0;
        let mut last_gap = 0;
        for (value, is_used) in (-half_range..).zip(used) {
            let counter = &mut counters[(1 + gap.cmp(&last_gap) as i32) as usize];
            let is_used = coder.counted_bit(is_used, counter, COUNT_LIMIT);
            map.indices.push(map.values.len() as i32);
            if is_used {
                map.values.push(value);
                last_gap = gap;
                gap = 0;
            } else {
                gap += 1;
            }
        }
        if map.values.is_empty() { Err(DecodeError::Invalid("set of values")) } else { Ok(map) }
    }

    /// Returns the highest index.
    pub(super) fn highest(&self) -> i32 {
        if self.values.is_empty() { 2 * self.half_range - 1 } else { self.values.len() as i32 - 1 }
    }

    /// In an encoder, reads one channel of a row as indices.
    pub(super) fn load(&self, samples: &Samples, channel: usize, row: usize, line: &mut [i32]) {
        if samples.is_source() {
            samples.load(channel, row, line);
            for value in line.iter_mut() {
                *value += self.half_range;
            }
            if !self.values.is_empty() {
                for value in line.iter_mut() {
                    *value = self.indices[*value as usize];
                }
            }
        }
    }

    /// In a decoder, writes one channel of a row from indices up to [`Self::highest`]. It overwrites `line`.
    pub(super) fn store(&self, samples: &mut Samples, channel: usize, row: usize, line: &mut [i32]) {
        if samples.is_source() {
            return;
        }
        if self.values.is_empty() {
            for value in line.iter_mut() {
                *value -= self.half_range;
            }
        } else {
            for value in line.iter_mut() {
                *value = self.values[*value as usize];
            }
        }
        samples.store(channel, row, line);
    }
}

/// Marks the values in use, and tells whether the gaps between them are worth closing.
fn find_gaps(samples: &Samples, used: &mut [bool]) -> bool {
    let mut line = vec![0; samples.geometry.width];
    let half_range = samples.half_range();
    for row in 0..samples.rows {
        for channel in 0..samples.geometry.channels {
            samples.load(channel, row, &mut line);
            for value in &line {
                used[(value + half_range) as usize] = true;
            }
        }
    }
    let used_count = used.iter().filter(|&&is_used| is_used).count();
    let gaps = used.windows(2).filter(|pair| pair[0] && !pair[1]).count();
    let sample_count = samples.rows * line.len() * samples.geometry.channels;
    sample_count >= used_count * MIN_SAMPLES_PER_VALUE && gaps * MAX_VALUES_PER_GAP >= used_count
}
