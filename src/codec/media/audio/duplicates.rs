//! Finds channels that copy an earlier one, as when mono or stereo sound is spread over more speakers.
//!
//! Prediction looks only within a pair of channels, so it would code such a copy in full. A hash of part of each
//! channel finds a candidate, and a comparison of all samples confirms it.

use std::collections::HashMap;
use std::ops::Range;

use super::super::samples::Samples;
use super::spans;
use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::hash::fibonacci_hash;
use crate::codec::{Buffer, DecodeError};

const SPAN_LEN: usize = 1024;
/// One span in this many goes into a channel's hash.
const HASHED_STRIDE: usize = 16;

/// Holds, for each channel, the earlier channel that it copies, or its own number if it copies none.
pub(super) struct DuplicateChannels(Vec<usize>);

impl DuplicateChannels {
    /// This many bytes suffice for the most channels that sound can have.
    pub(super) const MEMORY: usize = 4 << 20;

    pub(super) fn find(samples: &Samples) -> Self {
        let channels = samples.geometry.channels;
        let mut first_by_hash = HashMap::new();
        let mut own = Vec::new();
        let mut other = Vec::new();
        let load = |channel, span: &Range<usize>, values: &mut Vec<i32>| {
            values.resize(span.len(), 0);
            samples.load(channel, span.start, values);
        };
        let first_of = |channel| {
            let mut hash = 0u64;
            for span in spans(samples, SPAN_LEN).step_by(HASHED_STRIDE) {
                load(channel, &span, &mut own);
                hash = own.iter().fold(hash, |hash, &value| fibonacci_hash(hash.rotate_left(23) ^ value as u64));
            }
            // Equal hashes do not prove equal channels, so the samples are compared too.
            let first = *first_by_hash.entry(hash).or_insert(channel);
            let is_equal = |span| {
                load(channel, &span, &mut own);
                load(first, &span, &mut other);
                own == other
            };
            if first < channel && spans(samples, SPAN_LEN).all(is_equal) { first } else { channel }
        };
        Self((0..channels).map(first_of).collect())
    }

    /// Writes, for each channel after the first, how many channels back its original is, or 0 if it has none.
    pub(super) fn write(&self, output: &mut Buffer) {
        for (channel, first) in self.0.iter().enumerate().skip(1) {
            put_varint(output, (channel - first) as u64);
        }
    }

    pub(super) fn read(cursor: &mut Cursor, channels: usize) -> Result<Self, DecodeError> {
        let mut sources = Vec::new();
        for channel in 0..channels {
            let distance = if channel == 0 { 0 } else { cursor.bounded(channel, "twin channel")? };
            sources.push(channel - distance);
        }
        Ok(Self(sources))
    }

    /// Returns the channels that copy no other, and so have to be coded.
    pub(super) fn originals(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&channel| self.0[channel] == channel).collect()
    }

    /// Fills in the copies once a decoder has the originals. It does nothing in an encoder.
    pub(super) fn copy(&self, samples: &mut Samples) {
        for (channel, &first) in self.0.iter().enumerate().filter(|(channel, first)| *first != channel) {
            samples.copy_channel(first, channel);
        }
    }
}
